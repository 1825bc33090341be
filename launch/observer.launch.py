"""The observer with your parameter file, on its own or included in a bringup."""

from launch.actions import DeclareLaunchArgument

from dzobs_ros.nodes.launching import plans
from dzobs_ros.nodes.launching.actions import describe


def generate_launch_description():
    return describe(
        plans.observer,
        DeclareLaunchArgument("params_file", description="The parameter file."),
        DeclareLaunchArgument("namespace", default_value="", description="The node's namespace."),
        DeclareLaunchArgument(
            "use_sim_time",
            default_value="",
            description="true or false. Empty: as in the file, or else false.",
        ),
        DeclareLaunchArgument(
            "autostart",
            default_value="",
            description="Configure and activate at once. Empty: as in the file, or else true.",
        ),
    )
