"""The observer on simulated ranges with outliers."""

from launch.actions import DeclareLaunchArgument

from dzobs_ros.nodes import launching
from dzobs_ros.nodes.launch_actions import describe


def generate_launch_description():
    return describe(
        launching.demo,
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
