"""The observer on a played bag, on simulated time."""

from launch.actions import DeclareLaunchArgument

from dzobs_ros.nodes.launching import plans
from dzobs_ros.nodes.launching.actions import describe


def generate_launch_description():
    return describe(
        plans.bag,
        DeclareLaunchArgument("bag", description="The bag's folder or file."),
        DeclareLaunchArgument("params_file", description="The parameter file."),
        DeclareLaunchArgument(
            "namespace", default_value="", description="The observer's namespace."
        ),
        DeclareLaunchArgument("rate", default_value="1.0", description="The speed of playback."),
        DeclareLaunchArgument(
            "delay", default_value="1.0", description="Seconds for DDS to find the player."
        ),
        DeclareLaunchArgument(
            "play_options", default_value="", description="More for `ros2 bag play`."
        ),
        DeclareLaunchArgument(
            "rviz", default_value="false", description="Show the estimate in RViz."
        ),
    )
