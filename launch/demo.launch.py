"""The observer on simulated ranges with outliers."""

from launch.actions import DeclareLaunchArgument

from dzobs_ros.nodes.launching import plans
from dzobs_ros.nodes.launching.actions import describe


def generate_launch_description():
    return describe(
        plans.demo,
        DeclareLaunchArgument(
            "params_file", default_value="demo.yaml", description="The observer's file."
        ),
        DeclareLaunchArgument(
            "namespace", default_value="", description="The namespace of the nodes."
        ),
        DeclareLaunchArgument(
            "rviz", default_value="false", description="Show the estimate in RViz."
        ),
    )
