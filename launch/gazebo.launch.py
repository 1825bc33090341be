"""A robot in Gazebo Harmonic with lying sensors, and its estimate beside the truth."""

from launch.actions import DeclareLaunchArgument

from dzobs_ros.nodes.launching import plans
from dzobs_ros.nodes.launching.actions import describe


def generate_launch_description():
    return describe(
        plans.gazebo,
        DeclareLaunchArgument(
            "params_file", default_value="gazebo.yaml", description="Observer, anchors, faults."
        ),
        DeclareLaunchArgument("world", default_value="arena.sdf", description="The SDF world."),
        DeclareLaunchArgument("gui", default_value="true", description="Open Gazebo's window."),
        DeclareLaunchArgument(
            "rviz", default_value="true", description="Show the estimate in RViz."
        ),
        DeclareLaunchArgument(
            "drive", default_value="true", description="false leaves cmd_vel to you."
        ),
    )
