"""What the templates need of an observer, taken from the same objects that a replay runs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.decoding.quantities import LARGEST_VALUE
from dzobs_ros.errors import InputError
from dzobs_ros.estimator.build import Assembly, build, law_name
from dzobs_ros.estimator.event_log import configured_variances
from dzobs_ros.models.plants.linear import Linear
from dzobs_ros.models.plants.state_space.system import for_members
from dzobs_ros.numerics import Array
from dzobs_ros.observers import OBSERVERS
from dzobs_ros.observers.adapters.augmented import UNKNOWN_STD
from dzobs_ros.observers.adapters.correlated import Correlated
from dzobs_ros.observers.ekf import MAX_EXPONENT, MAX_SHRINK, ExtendedKalman
from dzobs_ros.observers.luenberger import Luenberger
from dzobs_ros.redesign import REDESIGNS
from dzobs_ros.redesign.guarded import GuardedLaw
from dzobs_ros.redesign.quadratic import HELD_INTERVALS, QuadraticLaw
from dzobs_ros.settings import Values, one_each

_FAMILIES = {
    "luenberger": "luenberger",
    "coupled_pair": "luenberger",
    "kalman": "kalman",
    "ekf": "kalman",  # on a linear plant it is the same filter
}
_LAWS = ("linear", "quadratic", "guarded")
_MOST_STATES = 64  # a Kalman step keeps a matrix of this size on the stack
_STEPS = (1e-6, 1e6)  # s


@dataclass
class Constants:
    step: float
    names: dict[str, Sequence[str]] = field(default_factory=dict)  # of the entries of x, u and y
    sizes: dict[str, int] = field(default_factory=dict)
    reals: dict[str, Any] = field(default_factory=dict)
    doubles: dict[str, Any] = field(default_factory=dict)
    integers: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)  # that the templates choose by


def constants_of(parameters: Values, step: float | None) -> Constants:
    """`step` is the time between two calls, which a continuous plant needs."""
    step = _checked_step(parameters, step)
    assembly = build(parameters)
    model = assembly.tracker.model
    assert isinstance(model, Linear)
    if len(model.A) > _MOST_STATES:
        raise InputError(
            f"model.states: {len(model.A)} are over a header's limit of {_MOST_STATES}"
        )
    found, kind = Constants(step), parameters["observer"]["type"]
    observer = OBSERVERS[kind](model, parameters["observer"])
    found.options |= {"family": _FAMILIES[kind], "largest": LARGEST_VALUE}
    found.sizes["MEMBERS"] = observer.members
    with np.errstate(all="ignore"):  # what overflows is refused with its table
        _add_plant(found, model, parameters, assembly)
        _add_channels(found, model, parameters, assembly)
        _add_stages(found, parameters, assembly)
        if isinstance(observer, Luenberger):
            _add_gain(found, model, observer, assembly.tracker.channels)
        else:
            assert isinstance(observer, ExtendedKalman)
            _add_kalman(found, model, observer, assembly)
            stability = found.options["stability"] = parameters["observer"]["stability"]
            uncertain, steps = _delay_line(found.reals["T"], found.reals["Q"])
            found.options |= {"uncertain": uncertain, "longest_delay": 0 if stability else steps}
    return found


def _checked_step(parameters: Values, step: float | None) -> float:
    model, kind = parameters["model"], parameters["observer"]["type"]
    if model["type"] != "linear":
        raise InputError(f"model.type: only linear is exported, and this is {model['type']}")
    if kind not in _FAMILIES:
        raise InputError(
            f"observer.type: only luenberger, coupled_pair and kalman are exported, not {kind}"
        )
    own = model.get("sample_time")
    if own and step and not math.isclose(own, step):
        raise InputError(
            f"--sample-time: this plant is discrete, with steps of {own:g} s. Call the observer "
            "at each, with NaN where there is no reading"
        )
    if not (step := own or step):
        raise InputError(
            "the plant is in continuous time, and a header has a fixed step. Give --sample-time, "
            "the seconds between two calls"
        )
    if not _STEPS[0] <= step <= _STEPS[1]:
        raise InputError(f"--sample-time: must be from {_STEPS[0]:g} to {_STEPS[1]:g} s")
    return float(step)


def _bounded(limits: Sequence[float]) -> Array:
    return np.asarray(np.clip(limits, -LARGEST_VALUE, LARGEST_VALUE))


def _add_plant(found: Constants, model: Linear, parameters: Values, assembly: Assembly) -> None:
    def padded(values: Any) -> Array:
        """With an unused input, since C has no empty arrays."""
        values = np.asarray(values, dtype=float)
        return np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)

    def limits(key: str, default: float) -> Array:
        given = parameters.get("input", {}).get(key, default)
        own = [parameters.get("inputs", {}).get(name, {}).get(key) for name in model.inputs]
        pairs = zip(own, one_each(given, model.inputs, f"input.{key}"), strict=True)
        return padded(_bounded([shared if each is None else each for each, shared in pairs]))

    tracker, rest, none = assembly.tracker, np.zeros(len(model.A)), (0.0,) * len(model.inputs)
    hold = model.held_over(found.step)
    found.names |= {"X": model.states, "U": model.inputs}
    found.sizes |= {
        "STATES": len(model.states),
        "CONSTANTS": len(model.constants),
        "INPUTS": len(model.inputs),
        "OUTPUTS": len(model.outputs),
    }
    found.reals |= {
        "F": hold.on_state,
        "G": padded(hold.on_inputs),
        "f": hold(rest, none),
        "C": model.C,
        "D": padded(model.D),
        "h": model.output(rest, none),
        "x0": tracker.observer.whole_state(tracker.begin().belief),
        "u0": padded(model.operating_point()[1]),
        "u_least": limits("minimum", -math.inf),
        "u_most": limits("maximum", math.inf),
    }


def _add_channels(found: Constants, model: Linear, parameters: Values, assembly: Assembly) -> None:
    """In y, each measured output has its first sensor's reading. Further sensors come after."""
    channels, variances = assembly.tracker.channels, configured_variances(assembly)
    settings = [parameters["sensors"][each.sensor]["outputs"][each.kind] for each in channels]
    for channel, own in zip(channels, settings, strict=True):
        if "variance_field" in own:
            raise InputError(
                f"{channel.section}.variance_field: a header takes no variance with a reading. "
                "Give `std` alone"
            )
    rows = [each.output or 0 for each in channels]
    order = sorted(range(len(rows)), key=lambda c: (rows[:c].count(rows[c]), rows[c]))
    sensors = [each.sensor for each in channels]
    found.names["Y"] = [
        channels[c].name if rows[c] in rows[:c] else channels[c].kind for c in order
    ]
    found.sizes |= {"READINGS": len(channels), "SENSORS": len(set(sensors))}
    found.integers |= {
        "place": np.argsort(order),
        "row": rows,
        "first_channel": [*map(sensors.index, dict.fromkeys(sensors)), len(sensors)],
    }
    found.reals |= {
        "variance": [variances[each.index] for each in channels],
        "y_least": _bounded([each.get("minimum", -math.inf) for each in settings]),
        "y_most": _bounded([each.get("maximum", math.inf) for each in settings]),
    }
    angles = [each.measurement.is_angle for each in channels]
    found.options["has_angles"] = any(angles)
    found.integers |= {"is_angle": angles} if any(angles) else {}


def _add_stages(found: Constants, parameters: Values, assembly: Assembly) -> None:
    def tables(law: Any) -> Iterator[tuple[str, Any]]:
        yield "decay", law.decay
        if isinstance(law, QuadraticLaw):
            yield from {"initial": np.square(law.initial), "R": law.weight()}.items()
            return
        yield from {"initial": law.initial, "ratio": law.ratio}.items()
        if isinstance(law, GuardedLaw):
            yield "floor", law.floor

    redesign, tracker, stages = parameters["redesign"], assembly.tracker, []
    for role, stage in zip(REDESIGNS[redesign["type"]], tracker.stages, strict=True):
        law = law_name(redesign[role], tracker.observer)
        if law not in _LAWS:
            raise InputError(f"redesign.{role}.law: {law} is not exported")
        stages.append({"role": role, "law": law})
        found.reals |= {f"{role}_{name}": values for name, values in tables(stage)}
    found.options |= {"stages": stages, "held_intervals": HELD_INTERVALS}


def _add_gain(
    found: Constants, model: Linear, observer: Luenberger, channels: Sequence[Channel]
) -> None:
    rows = [each.output or 0 for each in channels]
    reads = for_members(np.eye(len(model.outputs))[rows], observer.members)
    L, is_shared = observer.L @ reads.T, len(set(rows)) < len(rows)
    found.sizes["COLUMNS"] = len(reads)
    found.reals["L"] = L
    if not model.sample_time:
        found.reals["CL"] = reads @ for_members(model.C, observer.members) @ L
    if is_shared:
        found.doubles["live_for"] = [observer.live_for(row) for row in rows]
    found.options |= {
        "is_discrete": bool(model.sample_time),
        "is_shared": is_shared,
        "longest_step": float(observer.longest_step),
    }


def _delay_line(T: Array, Q: Array) -> tuple[int, int]:
    """The number of states before the last ones that only hold past inputs, and the steps after
    which those are known exactly. Their covariance then needs no arithmetic."""
    steps = np.full(T.shape[1], np.inf)
    for _ in Q:
        latest = np.where(T != 0.0, steps, 0.0).max(axis=1)
        steps[: len(Q)] = np.where(Q.any(axis=1), np.inf, latest + 1.0)
    uncertain = 1 + int(np.flatnonzero(np.isinf(steps[: len(Q)])).max(initial=0))
    return uncertain, int(steps[uncertain : len(Q)].max(initial=0.0))


def _add_kalman(
    found: Constants, model: Linear, observer: ExtendedKalman, assembly: Assembly
) -> None:
    _, T, Q = model.linearize(np.zeros(len(model.A)), (0.0,) * len(model.inputs), found.step)
    if model.noise.is_correlated:
        J, R = Correlated(observer, model).J, model.noise.of_outputs
        T, Q = np.hstack([T, J]), Q - J @ R @ J.T
        found.reals["correlation"] = R
    tracker = assembly.tracker
    start = tracker.observer.covariance(tracker.begin().belief)
    assert start is not None
    found.sizes["JOINT"] = T.shape[1]
    found.reals |= {
        "T": T,
        "Q": Q,
        "variance0": [*np.diag(start), *[UNKNOWN_STD**2] * len(model.constants)],
    }
    found.options |= {
        "is_correlated": model.noise.is_correlated,
        "max_shrink": MAX_SHRINK,
        "max_exponent": MAX_EXPONENT,
    }
