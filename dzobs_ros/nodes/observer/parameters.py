"""A node's flat parameters, seen through the schema."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.parameter import Parameter

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.build import law_name
from dzobs_ros.estimator.estimator import Estimator
from dzobs_ros.parameters import check_parameters, flatten
from dzobs_ros.parameters.checking import check, walk
from dzobs_ros.parameters.reading import ROS_OWNED
from dzobs_ros.parameters.schema import SCHEMA
from dzobs_ros.redesign.base import Law
from dzobs_ros.settings import Setting, Values

_SIM_TIME = "use_sim_time"  # rclpy declares it
_FROM_LAUNCH = (_SIM_TIME, "autostart", *ROS_OWNED)
_NO_LIMIT = 1e100


class NodeParameters:
    """Keeps what the user gave apart from the defaults that the node shows.

    Otherwise the defaults of one model would be unknown keys once `model.type` had changed.
    """

    def __init__(self, node: Any) -> None:
        self._node = node
        # The one public way to the overrides, declaring them all, raises on a `[]` in the file.
        self._given = {name: each.value for name, each in node._parameter_overrides.items()}
        self._given[_SIM_TIME] = node.get_parameter(_SIM_TIME).value
        self._settings: dict[str, Setting] = {}
        self.defaults: dict[str, Any] = {}
        self.is_describing = False
        for name, value in self._given.items():
            if value is not None and not node.has_parameter(name):
                node.declare_parameter(name, value, ParameterDescriptor(dynamic_typing=True))
        with suppress(InputError):  # configure will say what is wrong
            self.describe(self.checked(), {})

    @property
    def autostart(self) -> bool:
        return bool(check(SCHEMA.entries["autostart"], self._given.get("autostart"), "autostart"))

    def checked(self, changes: Values | None = None) -> dict[str, Any]:
        given = self._after(changes or {})
        if all(name.split(".")[0] in _FROM_LAUNCH for name in given):
            raise InputError(
                "no parameters arrived. ROS silently ignores a file that was written for another "
                f"node name or namespace: this node is {self._node.get_fully_qualified_name()}, "
                "and a file that starts with '/**:' fits any. Pass it with --params-file"
            )
        return check_parameters(given)

    def take(self, changes: Values) -> None:
        self._given = self._after(changes)
        for name in changes:
            self.defaults.pop(name, None)

    def _after(self, changes: Values) -> dict[str, Any]:
        """A change to None is `ros2 param delete`."""
        kept = {name: value for name, value in self._given.items() if name not in changes}
        return {**kept, **{name: value for name, value in changes.items() if value is not None}}

    def descriptor(self, name: str) -> Any:
        return _descriptor(name, self._settings[name]) if name in self._settings else None

    def describe(self, values: Values, computed: Values) -> None:
        """Show the defaults as parameters, and give each parameter its description and range."""
        node, entries = self._node, list(walk(SCHEMA, values))
        self._settings = {name: setting for name, setting, _ in entries if name != _SIM_TIME}
        shown = {name: value for name, _, value in entries if value is not None}
        before, self.defaults = self.defaults, {**computed, **shown}
        self.defaults = {
            name: value for name, value in self.defaults.items() if self._given.get(name) is None
        }
        for name in before.keys() - self.defaults.keys():
            node.undeclare_parameter(name)
        changed = [Parameter(n, value=v) for n, v in self.defaults.items() if before.get(n) != v]
        if changed:
            self.is_describing = True
            try:
                node.set_parameters(changed)
            finally:
                self.is_describing = False
        for name in filter(node.has_parameter, self._settings):
            node.set_descriptor(name, self.descriptor(name))


def fixed_changes(old: Values, new: Values, defaults: Values) -> list[str]:
    """The settings that differ, and that an active node cannot take."""
    before, after = ({**defaults, **flatten(values)} for values in (old, new))
    live = {name for values in (old, new) for name, each, _ in walk(SCHEMA, values) if each.live}
    live.add("autostart")  # has had its effect
    return [
        name
        for name in {**before, **after}
        if before.get(name) != after.get(name) and name not in live
    ]


def level_defaults(estimator: Estimator) -> Mapping[str, Any]:
    """The level settings in force. Their defaults depend on the observer and on the law."""
    values: dict[str, Any] = {}
    for stage in estimator.tracker.stages:
        given = estimator.parameters["redesign"][stage.role]
        values[f"redesign.{stage.role}.law"] = law_name(given, estimator.tracker.observer)
        for key in ("decay", "gain", "initial") if isinstance(stage, Law) else ():
            each = [float(number) for number in getattr(stage, key)]
            values[f"redesign.{stage.role}.{key}"] = each[0] if len(set(each)) == 1 else each
    return values


def _descriptor(name: str, setting: Setting) -> Any:
    constraints = [f"One of {', '.join(setting.choices)}."] if setting.choices else []
    if setting.positive:
        constraints.append("Above zero.")
    constraints.append("May change while active." if setting.live else "Fixed while active.")
    # Dynamic typing, because 30 is as good as 30.0, and one number as a list of them.
    descriptor = ParameterDescriptor(
        name=name,
        description=setting.doc,
        additional_constraints=" ".join(constraints),
        dynamic_typing=True,
    )
    least = 0.0 if setting.positive else setting.minimum
    if least is None and setting.maximum is None:
        return descriptor
    low = -_NO_LIMIT if least is None else float(least)
    high = _NO_LIMIT if setting.maximum is None else float(setting.maximum)
    if setting.kind == "integer":
        low, high = int(max(low, -(2**63))), int(min(high, 2**63 - 1))
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
    else:
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
