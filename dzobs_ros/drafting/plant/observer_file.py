"""An identified plant as a stubborn Kalman filter."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from dzobs_ros.drafting.plant.recording import Recording
from dzobs_ros.identification.innovations import InnovationsModel
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import render_parameters
from dzobs_ros.parameters.schema import FORMAT_VERSION
from dzobs_ros.redesign.time_scale import guarded_decay

_START = 3.0  # times a state's spread
# Of the readings' noise, put on every state, so that the filter never stops heeding its sensors.
_LEAST_NOISE = 0.01
_FLOOR = 3.0  # deviations
_STALE_STEPS, _USUAL_TIMEOUT = 5.0, 2.0
_COMMENTS = {
    "model.operating_point": "The equilibrium that is nearest to the recording's means.",
    "model.process_covariance": "The identified noise, for the Kalman filter and synthesis.",
    "observer": "For a fixed gain, set luenberger and run `dzobs synthesize` on this file.",
    "redesign.stubborn.decay": "In 1/s, scaled to the sample time. Lower keeps longer bursts out.",
    "redesign.stubborn.floor": "All but 0.1% of the recording's innovations were within this.",
}


def observer_parameters(model: InnovationsModel, recording: Recording) -> dict[str, Any]:
    n, p, step = len(model.A), len(model.C), recording.step
    std = np.sqrt(np.diag(model.covariance))
    motion = np.linalg.norm(model.C * model.spread, axis=1) / std  # of the outputs, in deviations
    least = _LEAST_NOISE * model.spread / max(motion.max(), 1.0)
    Q = model.K @ model.covariance @ model.K.T + np.diag(least**2 * (np.arange(n) < model.order))
    size = np.sqrt(np.where(np.diag(Q) > 0.0, np.diag(Q), 1.0))
    rest = np.zeros(n)
    rest[:p] = model.y0 if model.shows_outputs else 0.0
    rest[model.order :] = [model.u0[index] for index, _ in model.held]
    point = {"state": rest, "input": model.u0, "output": model.y0}
    matrices = {
        "A": model.A,
        "B": model.B,
        "C": model.C,
        **({"D": model.D} if model.D.any() else {}),
    }
    noise = {
        "process_covariance": Q,
        "process_correlation": model.K @ model.covariance / size[:, None] / std,
        **({"output_correlation": model.covariance / std / std[:, None]} if p > 1 else {}),
    }
    wiring = deepcopy(recording.wiring)
    channels = []  # the output of each
    for sensor in wiring["sensors"].values():
        for name, output in sensor["outputs"].items():
            channels.append(recording.outputs.index(name))
            output["std"] = _written(std)[channels[-1]]
        if _STALE_STEPS * step > _USUAL_TIMEOUT:
            sensor["timeout"] = _STALE_STEPS * step
    growth = float(System(model.A, model.C, step=step).poles().real.max())
    return {
        "format_version": FORMAT_VERSION,
        "model": {
            "type": "linear",
            "states": _state_names(model, recording),
            "inputs": recording.inputs,
            "outputs": recording.outputs,
            "sample_time": step,
            **{key: _written(value) for key, value in matrices.items()},
            "operating_point": {key: _written(value) for key, value in point.items()},
            **{key: _written(value) for key, value in noise.items()},
        },
        "observer": {"type": "kalman"},
        "redesign": {
            "type": "stubborn",
            "stubborn": {
                "law": "guarded",
                "decay": guarded_decay(step, growth),
                "floor": _written(np.maximum(model.tail, _FLOOR)[channels], 3),
            },
        },
        "initial": {"state": _written(rest), "std": _written(_START * model.spread, 3)},
        **wiring,
    }


def observer_text(parameters: dict[str, Any], summary: Sequence[str]) -> str:
    header = "\n".join(["Written by `dzobs identify`.", "", *summary])
    return render_parameters(parameters, header, _COMMENTS)


def _state_names(model: InnovationsModel, recording: Recording) -> list[str]:
    """No signal's name has a slash, so none of these is taken."""
    shown = recording.outputs * model.shows_outputs
    inner = [f"inner/{index}" for index in range(1, model.order - len(shown) + 1)]
    return [*shown, *inner, *(f"{recording.inputs[i]}/{ago}_ago" for i, ago in model.held)]


def _written(values: Array, digits: int = 12) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values.ravel()]
