"""The observer on a simulation of the plant that its parameter file describes."""

from launch.actions import DeclareLaunchArgument

from dzobs_ros.nodes import launching
from dzobs_ros.nodes.launch_actions import describe


def generate_launch_description():
    return describe(
        launching.plant,
        DeclareLaunchArgument(
            "params_file",
            default_value="oscillator.yaml",
            description="A file with a linear model.",
        ),
        DeclareLaunchArgument(
            "namespace", default_value="", description="The namespace of the nodes."
        ),
    )
