"""Turns the plans of `launching` into launch actions, with what Humble, Jazzy and Kilted share."""

import atexit
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch.actions import (
    ExecuteProcess,
    OpaqueFunction,
    PopLaunchConfigurations,
    PushLaunchConfigurations,
    Shutdown,
)
from launch_ros.actions import Node

from dzobs_ros.errors import InputError
from dzobs_ros.nodes.launching.plans import PACKAGE, CommandPlan, Plan, Request
from dzobs_ros.parameters import render_parameters
from launch import LaunchDescription


def describe(planner: Callable[[Request], Sequence[Plan]], *arguments: Any) -> Any:
    """A launch description with these DeclareLaunchArguments, which starts what `planner` says."""

    def start(context: Any) -> list[Any]:
        scratch = Path(tempfile.mkdtemp(prefix="dzobs-launch-"))
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        given = context.launch_configurations
        request = Request(
            {argument.name: given[argument.name] for argument in arguments},
            Path(get_package_share_directory(PACKAGE)),
            scratch,
            given.get("ros_namespace") or "",
        )
        return [_action(plan, scratch) for plan in planner(request)]

    # Scoped, or our defaults would replace those of a file included later, such as Nav2's.
    actions = [*arguments, OpaqueFunction(function=start)]
    return LaunchDescription([PushLaunchConfigurations(), *actions, PopLaunchConfigurations()])


def _action(plan: Plan, scratch: Path) -> Any:
    _require(plan)
    options = {"output": "screen", "on_exit": _on_success(Shutdown()) if plan.ends_launch else None}
    if isinstance(plan, CommandPlan):
        if plan.then:
            options["on_exit"] = _on_success(_action(plan.then, scratch))
        return ExecuteProcess(
            cmd=list(plan.command), name=plan.name, additional_env=plan.environment, **options
        )
    # A file, since launch_ros would read the texts "3" and "y" in a dict as a number and a boolean.
    file = scratch / f"{plan.name}.yaml"
    file.write_text(render_parameters(plan.parameters), encoding="utf-8")
    return Node(
        package=plan.package,
        executable=plan.executable,
        name=plan.name,
        exec_name=plan.name,
        namespace=plan.namespace,
        parameters=[str(file)] if plan.parameters else None,
        arguments=list(plan.arguments),
        **options,
    )


def _on_success(action: Any) -> Callable[[Any, Any], Any]:
    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown:
            return None
        if event.returncode != 0:  # only an exception makes `ros2 launch` exit with a failure
            raise RuntimeError(f"{event.process_name} failed; its reason is above")
        return action

    return on_exit


def _require(plan: Plan) -> None:
    """A robot needs no Gazebo, RViz or bag player, so package.xml does not bring them."""
    if isinstance(plan, CommandPlan) and plan.command[0] != "ros2":
        is_installed = shutil.which(plan.command[0]) is not None
    else:
        is_installed = plan.package in get_packages_with_prefixes()
    if not is_installed:
        apt_name = f"ros-$ROS_DISTRO-{plan.package.replace('_', '-')}"
        raise InputError(f"{plan.name} is not installed: sudo apt install {apt_name}")
