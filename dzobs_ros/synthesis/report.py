"""The page of a design: its poles, and how it answers noise, an outlier, a bias and ripple."""

import math
from collections.abc import Iterator

import numpy as np

from dzobs_ros.numerics import Array
from dzobs_ros.pages import Chart, Series, Table, render_page
from dzobs_ros.settings import Values
from dzobs_ros.synthesis.gains.norms import error_system, frequency_grid
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.spec import Synthesis
from dzobs_ros.synthesis.trials.bench import Bench, Sample
from dzobs_ros.synthesis.trials.comparison import (
    BIAS,
    FAULTS,
    PLAIN,
    RIPPLE,
    SPIKE,
    Comparison,
    ripple_frequency,
)

_MOST_CHANNELS = 4


def render_report(result: Synthesis, title: str) -> str:
    findings = [f"{finding.status.capitalize()}: {finding.text}" for finding in result.findings]
    details = [f"Detail: {text}" for text in result.design.details]
    with np.errstate(all="ignore"):
        return render_page(title, findings + details, list(report_blocks(result)))


def report_blocks(result: Synthesis) -> Iterator[Chart | Table]:
    bench = Bench(Request(result.spec), result.design)
    if result.comparison:
        yield _comparison(result.comparison)
    if bench.design.gain is not None:
        yield _poles(bench.request, bench.design.gain)
        if bench.design.gain.any():
            yield _noise_response(bench.request, bench.design.gain)
    yield from _responses(bench)


def _comparison(comparison: Comparison) -> Table:
    observers = {"Redesigned": comparison.redesigned, "Plain, same gain": comparison.same_gain}
    if comparison.as_fast:
        observers[f"Plain, as fast ({comparison.how})"] = comparison.as_fast
    rows = [
        [name, *(f"{error:.3g}" for error in outcome.errors), f"{outcome.settling:.3g}"]
        for name, outcome in observers.items()
    ]
    header = ["Observer", *(fault.capitalize() for fault in FAULTS), "Settles in, s"]
    note = "RMS error, with the fault on every channel at once and on top of its noise."
    return Table("Whether the redesign pays", header, rows, note)


def _poles(request: Request, L: Array) -> Chart:
    system = request.system
    plant, error = np.linalg.eigvals(system.A), np.linalg.eigvals(system.closed(L))
    series = [
        Series("error", error.real, error.imag, "crosses"),
        Series("plant", plant.real, plant.imag, "dots"),
    ]
    axes = ("Re z", "Im z") if system.step else ("real part, 1/s", "imaginary part, rad/s")
    return Chart("Poles", series, *axes, is_map=True)


def _noise_response(request: Request, L: Array) -> Chart:
    errors = error_system(request.system, L, request.error_weight)
    frequencies = frequency_grid(errors.A, errors.step, 300)[1:]
    curves = [
        Series(
            f"from {request.model.outputs[row]}",
            frequencies,
            errors._replace(B=column[:, None]).frequency_gains(frequencies),
        )
        for row, column in zip(request.measured, errors.B.T, strict=True)
    ]
    note = "Without the redesign" + ("." if errors.step else ", in continuous time.")
    return Chart("Noise response", curves, "rad/s", "error / noise", note, log_x=True, log_y=True)


def _responses(bench: Bench) -> Iterator[Chart | Table]:
    """Each channel in turn meets each fault, on top of its own noise."""
    request, frequency = bench.request, ripple_frequency(bench)
    shown, duration = request.channels[:_MOST_CHANNELS], bench.duration(16.0, 100, 8000)
    onset = 0.25 * duration
    firsts = np.ceil(onset / bench.periods[request.sensors[: len(shown)]])
    faults = (
        f"One outlier of {SPIKE:g} std",
        f"A bias of {BIAS:g} std",
        f"Ripple of {RIPPLE:g} std at {frequency:.3g} rad/s",
    )
    is_noisy = np.array([[std is not None] for std in request.channel_setting("std")])
    runs = bench.starts.runs.pick([0] * (len(shown) * len(faults)))
    runs = runs._replace(estimate=runs.truth)

    def run(changes: Values) -> tuple[Array, Array]:
        random = np.random.default_rng(0)

        def fault(sample: Sample) -> Array:
            values, since = (
                np.zeros((len(bench.stds), len(shown), len(faults))),
                sample.time - onset,
            )
            for index, first in enumerate(firsts):
                sizes = SPIKE * (sample.number == first), BIAS, RIPPLE * math.sin(frequency * since)
                values[index, index] = np.array(sizes) * (sample.number >= first)
            noise = is_noisy * random.standard_normal(is_noisy.shape)
            return np.asarray(values.reshape(len(values), -1) + noise)

        times, errors = map(
            np.array, zip(*bench.errors(runs, duration, changes, fault), strict=True)
        )
        weight = request.error_weight[:, : errors.shape[1]]
        return times - onset, np.linalg.norm(weight @ errors, axis=1).T

    kind = bench.parameters["redesign"]["type"]
    results = {"plain": run(PLAIN), **({} if kind == "none" else {kind: run({})})}
    titles = [f"{fault} on {channel.name}" for channel in shown for fault in faults]
    rows = [
        [title, *(f"{_rms(sizes[index][times >= 0.0]):.3g}" for times, sizes in results.values())]
        for index, title in enumerate(titles)
    ]
    note = "Run by the node's own code. A sensor with no `std` has no noise, and a std of 0.01."
    yield Table("RMS error after each fault begins", ["Fault", *results], rows, note)
    for index, title in enumerate(titles):
        series = [Series(name, times, sizes[index]) for name, (times, sizes) in results.items()]
        yield Chart(title, series, "s since the fault began", "size of the error", linked=True)


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2)) if len(values) else math.nan
