"""The page of a design: its poles, and how it answers noise, an outlier, a bias and ripple."""

import math
from collections.abc import Iterator

import numpy as np

from dzobs_ros.channels import Channel
from dzobs_ros.estimator.build import build
from dzobs_ros.numerics import Array
from dzobs_ros.observers.luenberger import Luenberger
from dzobs_ros.pages import Chart, Series, Table, render_page
from dzobs_ros.settings import Values
from dzobs_ros.synthesis.hinf import error_system
from dzobs_ros.synthesis.linear import steady_gain
from dzobs_ros.synthesis.region import decay_rate
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.response import frequency_gains, frequency_grid
from dzobs_ros.synthesis.spec import Synthesis
from dzobs_ros.synthesis.trial import MOST_MESSAGES, error_response

_OUTLIER, _BIAS, _RIPPLE = 50.0, 5.0, 5.0  # in the sensor's standard deviations
_MOST_CHANNELS = 4


def render_report(result: Synthesis, title: str) -> str:
    findings = [f"{finding.status.capitalize()}: {finding.text}" for finding in result.findings]
    return render_page(title, findings, list(report_blocks(result)))


def report_blocks(result: Synthesis) -> Iterator[Chart | Table]:
    """Nothing for an observer whose error is not linear: its findings are the whole page."""
    observer = build(result.parameters).tracker.observer
    if result.spec["model"]["type"] != "linear":
        return
    request, L = Request(result.spec), None
    if isinstance(observer, Luenberger):
        L = observer.L @ request.output_selection(observer.members).T
    elif observer.is_kalman:
        L = steady_gain(request)
    if L is None:
        return
    A, noise, error = error_system(request.plant, L, request.error_weight)
    yield _poles(request, A)
    frequencies = frequency_grid(A, 300)[1:]
    names = [request.model.outputs[row] for row in request.measured]
    curves = [
        Series(f"from {name}", frequencies, frequency_gains(A, column[:, None], error, frequencies))
        for name, column in zip(names, noise.T, strict=True)
    ]
    note = "Without the redesign, in continuous time."
    yield Chart("Noise response", curves, "rad/s", "error / noise", note, log_x=True, log_y=True)
    yield from _responses(request, result.parameters, A)


def _poles(request: Request, closed: Array) -> Chart:
    plant, error = np.linalg.eigvals(request.plant.A), np.linalg.eigvals(closed)
    series = [
        Series("error", error.real, error.imag, "crosses"),
        Series("plant", plant.real, plant.imag, "dots"),
    ]
    return Chart("Poles", series, "real part, 1/s", "imaginary part, rad/s", is_map=True)


def _responses(request: Request, parameters: Values, closed: Array) -> Iterator[Chart | Table]:
    """Each channel in turn meets each fault, on top of its own noise where `std` is known."""
    lag, fastest = 1.0 / decay_rate(closed), float(np.abs(np.linalg.eigvals(closed)).max())
    count = len(request.sensor_names)
    periods = np.full(count, 0.05 / fastest) if request.periods is None else request.periods
    periods = np.maximum(periods, min(16.0 * lag * count / MOST_MESSAGES, 0.2 / fastest))
    stds, shown = request.channel_setting("std"), request.channels[:_MOST_CHANNELS]
    onset, frequency = 4.0 * lag, min(20.0 / lag, 0.7 / periods.max())
    faults = (
        f"One outlier of {_OUTLIER:g} std",
        f"A bias of {_BIAS:g} std",
        f"Ripple of {_RIPPLE:g} std at {frequency:.3g} rad/s",
    )

    def run(redesign: Values) -> tuple[Array, Array]:
        random = np.random.default_rng(0)

        def noise(time: float, channel: Channel) -> Array:
            std, since = stds[channel.index], time - onset
            values = np.zeros((len(shown), len(faults)))
            if since >= 0.0 and channel.index < len(shown):
                is_first = since < periods[request.sensors[channel.index]]
                ripple = _RIPPLE * math.sin(frequency * since)
                values[channel.index] = _OUTLIER * is_first, _BIAS, ripple
            return (values.ravel() + (random.standard_normal() if std else 0.0)) * (std or 1.0)

        start = np.zeros((len(request.plant.A), len(shown) * len(faults)))
        times, errors = error_response(
            {**parameters, "redesign": redesign}, periods, 4.0 * onset, start, noise
        )
        return times - onset, np.linalg.norm(request.error_weight @ errors, axis=1).T

    kind = parameters["redesign"]["type"]
    runs = {
        "plain" if name == "none" else name: run({**parameters["redesign"], "type": name})
        for name in dict.fromkeys(("none", kind))
    }
    titles = [f"{fault} on {channel.name}" for channel in shown for fault in faults]
    rows = [
        [title, *(f"{_rms(sizes[index][times >= 0.0]):.3g}" for times, sizes in runs.values())]
        for index, title in enumerate(titles)
    ]
    note = "Run by the node's own code. A sensor with no `std` has no noise, and a std of 1."
    yield Table("RMS error after each fault begins", ["Fault", *runs], rows, note)
    for index, title in enumerate(titles):
        series = [Series(name, times, sizes[index]) for name, (times, sizes) in runs.items()]
        yield Chart(title, series, "s since the fault began", "size of the error", linked=True)


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2)) if len(values) else math.nan
