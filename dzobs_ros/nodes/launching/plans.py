"""What each launch file starts. Plain data, so that it is tested where `launch` is missing."""

import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.build import build
from dzobs_ros.files import read_text
from dzobs_ros.parameters import read_parameters
from dzobs_ros.parameters.checking import check
from dzobs_ros.settings import Setting, Values
from dzobs_ros.simulation.beacons import read_beacon_parameters
from dzobs_ros.simulation.world import with_anchors

PACKAGE = "dzobs_ros"
_MAX_FILE_MB = 64
_NAMESPACE = re.compile(r"/?([A-Za-z_][A-Za-z0-9_]*(/|$))*")
_RESOURCES = "GZ_SIM_RESOURCE_PATH"


@dataclass(frozen=True)
class NodePlan:
    executable: str
    name: str
    namespace: str
    parameters: Values
    package: str = PACKAGE
    arguments: Sequence[str] = ()
    ends_launch: bool = True  # when it exits


@dataclass(frozen=True)
class CommandPlan:
    name: str
    command: Sequence[str]
    package: str  # a ROS package that brings the command
    environment: Mapping[str, str] = field(default_factory=dict)
    ends_launch: bool = True
    then: "CommandPlan | None" = None  # starts when this one has succeeded


Plan = NodePlan | CommandPlan


class Request(NamedTuple):
    """One use of a launch file."""

    arguments: Mapping[str, str]
    share: Path  # the installed share/dzobs_ros
    scratch: Path  # a folder that lasts as long as the launch
    outer_namespace: str = ""  # pushed by a launch file that includes ours

    def flag(self, name: str) -> bool:
        return bool(check(Setting("boolean", ""), self.arguments[name], name))

    def number(self, name: str, positive: bool = False) -> float:
        setting = Setting("real", "", minimum=0.0, positive=positive)
        return float(check(setting, self.arguments[name], name))

    def path(self, name: str, folder: str = "config") -> Path:
        """A bare name that is no file here means the one that the package ships in `folder`."""
        given = self.arguments[name]
        path, shipped = Path(os.path.expanduser(given)), self.share / folder / given
        is_shipped = path.name == given and not path.exists() and shipped.is_file()
        return shipped if is_shipped else path.absolute()

    @property
    def namespace(self) -> str:
        given = self.arguments.get("namespace", "")
        if not _NAMESPACE.fullmatch(given):
            raise InputError(
                f"namespace: '{given}' is no ROS name. Use letters, digits and underscores, "
                "and no digit first"
            )
        return given.rstrip("/") or given

    def full_name(self, node: str) -> str:
        outer = "" if self.namespace.startswith("/") else self.outer_namespace
        return "/" + "/".join(filter(None, f"{outer}/{self.namespace}/{node}".split("/")))


def observer(request: Request) -> list[Plan]:
    """An argument that is left empty leaves the choice to the file."""
    names = [name for name in ("use_sim_time", "autostart") if request.arguments[name]]
    given = {name: request.flag(name) for name in names}
    plan = _observer(request, {"autostart": True, **_parameters(request), **given})
    # This one is included in a robot's bringup, which must outlive it.
    return [replace(plan, ends_launch=False)]


def demo(request: Request) -> list[Plan]:
    return [
        _observer(request, {**_parameters(request), "autostart": True}),
        NodePlan("demo_sensors", "demo_sensors", request.namespace, {}),
        *_rviz(request, use_sim_time=False),
    ]


def plant(request: Request) -> list[Plan]:
    parameters = _parameters(request)
    return [
        _observer(request, {**parameters, "autostart": True}),
        NodePlan("plant_node", "plant", request.namespace, parameters),
    ]


def bag(request: Request) -> list[Plan]:
    path = request.path("bag")
    if not path.exists():
        raise InputError(f"bag: {path} does not exist")
    command = ["ros2", "bag", "play", str(path), "--disable-keyboard-controls"]
    command += ["--rate", str(request.number("rate", positive=True))]
    if delay := request.number("delay"):  # the player refuses a delay of 0
        command += ["--delay", str(delay)]
    command += [] if _has_own_clock(path) else ["--clock", "100"]
    try:
        command += shlex.split(request.arguments["play_options"])
    except ValueError as error:
        raise InputError(f"play_options: {error}") from None
    player = CommandPlan("player", command, "ros2bag", ends_launch=not request.flag("rviz"))
    wait = [sys.executable, "-m", f"{__package__}.await_active", request.full_name("observer")]
    return [
        _observer(request, {**_parameters(request), "autostart": True, "use_sim_time": True}),
        CommandPlan("await_active", wait, PACKAGE, then=player),
        *_rviz(request, use_sim_time=True),
    ]


def gazebo(request: Request) -> list[Plan]:
    parameters = {**_parameters(request), "autostart": True, "use_sim_time": True}
    plain = {**parameters, "redesign": {"type": "none"}, "tf": {"publish": "none"}}
    beacons = read_beacon_parameters(request.path("params_file"), request.full_name("beacons"))
    bridge = {"config_file": str(request.share / "config" / "gazebo_bridge.yaml")}
    namespace = request.namespace
    return [
        _simulator(request, beacons["anchors"]),
        NodePlan("parameter_bridge", "bridge", namespace, bridge, package="ros_gz_bridge"),
        NodePlan("beacon_node", "beacons", namespace, beacons),
        NodePlan("pilot_node", "pilot", namespace, {"drive": request.flag("drive")}),
        _observer(request, parameters),
        _observer(request, plain, "plain"),
        *_rviz(request, use_sim_time=True),
    ]


def _parameters(request: Request) -> dict[str, Any]:
    """The user's file, refused before anything starts if the node would refuse it."""
    path = request.path("params_file")
    parameters = read_parameters(path, request.full_name("observer"))
    try:
        build(parameters)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return parameters


def _observer(request: Request, parameters: Values, name: str = "observer") -> NodePlan:
    return NodePlan("observer_node", name, request.namespace, parameters)


def _rviz(request: Request, use_sim_time: bool) -> list[Plan]:
    if not request.flag("rviz"):
        return []
    arguments = ["-d", str(request.share / "config" / "observer.rviz")]
    parameters = {"use_sim_time": use_sim_time}
    # With no display RViz exits at once, and the rest is still of use.
    return [NodePlan("rviz2", "rviz", request.namespace, parameters, "rviz2", arguments, False)]


def _simulator(request: Request, anchors: Mapping[str, Sequence[float]]) -> CommandPlan:
    world = request.path("world", "worlds")
    try:
        sdf = with_anchors(read_text(world, _MAX_FILE_MB), anchors)
    except InputError as error:
        raise InputError(f"{world}: {error}") from None
    copy = request.scratch / "world.sdf"
    copy.write_text(sdf, encoding="utf-8")
    command = ["gz", "sim", "-r", *([] if request.flag("gui") else ["-s"]), str(copy)]
    # So that the copy still finds the models that lie beside the original.
    resources = os.pathsep.join(filter(None, (str(world.parent), os.environ.get(_RESOURCES))))
    return CommandPlan("gazebo", command, "ros_gz_sim", {_RESOURCES: resources})


def _has_own_clock(path: Path) -> bool:
    """A bag from a simulator has its /clock, and a second one would make time jump about."""
    metadata = (path if path.is_dir() else path.parent) / "metadata.yaml"
    try:
        document = yaml.safe_load(read_text(metadata, _MAX_FILE_MB))
        information = document["rosbag2_bagfile_information"]
        files = [Path(name).name for name in information["relative_file_paths"]]
        return (path.is_dir() or path.name in files) and any(
            topic["topic_metadata"]["name"] == "/clock" and topic["message_count"] > 0
            for topic in information["topics_with_message_count"]
        )
    except (InputError, yaml.YAMLError, KeyError, TypeError):
        return False  # the player says what is wrong with such a bag
