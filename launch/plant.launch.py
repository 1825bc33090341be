"""The observer on a simulation of the plant that its parameter file describes."""

from launch.actions import DeclareLaunchArgument

from dzobs_ros.nodes.launching import plans
from dzobs_ros.nodes.launching.actions import describe


def generate_launch_description():
    return describe(
        plans.plant,
        DeclareLaunchArgument(
            "params_file",
            default_value="oscillator.yaml",
            description="A file with a linear model.",
        ),
        DeclareLaunchArgument(
            "namespace", default_value="", description="The namespace of the nodes."
        ),
    )
