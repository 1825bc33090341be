"""The charts and tables of report.html."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dzobs_ros.channels import member_name
from dzobs_ros.diagnosis.findings import error_unit
from dzobs_ros.diagnosis.remarks import Metrics, remarks
from dzobs_ros.models.base import Vehicle
from dzobs_ros.numerics import wrap
from dzobs_ros.pages import Chart, Series, Table, render_page
from dzobs_ros.replay.metrics import pose_remarks
from dzobs_ros.replay.trace import ChannelTrace, Trace
from dzobs_ros.replay.truth import ANGLES

OURS, PLAIN, TRUTH, TRIMMED = "#0072b2", "#e69f00", "#222222", "#d55e00"
_TIME = "time since the start (s)"
_MOST_CHARTS = 120


def number(value: float | None, form: str = ".3g") -> str:
    return "–" if value is None else format(value, form)


def render_report(title: str, trace: Trace, plain: Trace | None, metrics: Metrics) -> str:
    parameters = trace.estimator.parameters
    observer = parameters["observer"]["type"].replace("ekf", "EKF")
    redesign = parameters["redesign"]["type"].replace("none", "plain").replace("_", " ")
    # The first is drawn last, on top.
    runs = {f"{redesign} {observer}": (trace, OURS)}
    if plain:
        runs[f"plain {observer}"] = (plain, PLAIN)
    errors = dict(zip(runs, (metrics["error"], metrics.get("plain_error")), strict=False))
    blocks: list[Chart | Table] = [
        *overview(runs),
        *([error_table(errors, error_unit(trace.estimator))] if metrics["error"] else []),
        *_inertial_charts(trace),
        *_adapted_charts(trace),
        _channel_table(trace, metrics),
        *_channel_charts(trace),
    ]
    texts = [*remarks(trace.estimator, metrics), *pose_remarks(trace.estimator, metrics)]
    return render_page(title, texts, blocks, len(metrics["findings"]))


def error_table(errors: Mapping[str, Metrics | None], unit: str) -> Table:
    columns = {"rmse": "RMSE", "median": "Median", "p95": "95th percentile", "peak": "Peak"}
    rows = [
        [name, *(number(error[key]) for key in columns), number(error["nees"])]
        for name, error in errors.items()
        if error
    ]
    expected = next(error["nees_expected"] for error in errors.values() if error)
    note = f"A filter whose covariance is right has a mean NEES of {expected}."
    return Table(
        f"Error in{unit}" if unit else "Error", ["", *columns.values(), "NEES"], rows, note
    )


def overview(runs: Mapping[str, tuple[Trace, str | None]]) -> Iterator[Chart]:
    """The path or the states of several runs, and their errors. The first run sets the view."""
    main = next(iter(runs.values()))[0]
    stacked = [(name, trace, color) for name, (trace, color) in reversed(list(runs.items()))]
    model = main.estimator.tracker.model
    if isinstance(model, Vehicle):
        yield _path(main, stacked)
    if main.truth:
        yield Chart(
            "Error over time",
            [Series(n, t.column("times"), t.column("errors"), color=c) for n, t, c in stacked],
            _TIME,
            f"error in {', '.join(main.truth.scored)}"
            + (" (m)" if isinstance(model, Vehicle) else ""),
            log_y=bool(np.any(main.column("errors") > 0)),
            linked=True,
        )
    shown, angles = model.states, ANGLES if isinstance(model, Vehicle) else ()
    if angles:
        wanted = ("z", *angles) if main.truth else ("x", "y", "z", *angles)
        shown = tuple(name for name in shown if name in wanted)
    for state in shown[:_MOST_CHARTS]:
        series = [Series(n, t.column("times"), t.state(state), color=c) for n, t, c in stacked]
        true = main.true_state(state)
        if true is not None:
            true = wrap(true) if state in angles else true
            series.append(Series("truth", main.column("times"), true, "dashed", TRUTH))
        label = f"{state} (rad)" if state in angles else state
        view = _view([each.y for each in series[len(stacked) - 1 :]], 0.01) if angles else None
        yield Chart(f"State {state}", series, _TIME, label, linked=True, y_range=view)


def _view(values: Sequence[ArrayLike], least_margin: float) -> tuple[float, float]:
    joined = np.concatenate([np.asarray(each, dtype=float) for each in values])
    low, high = float(np.nanmin(joined)), float(np.nanmax(joined))
    margin = 0.1 * (high - low) + least_margin
    return low - margin, high + margin


def _path(main: Trace, stacked: Sequence[tuple[str, Trace, str | None]]) -> Chart:
    series = [Series(name, t.state("x"), t.state("y"), color=color) for name, t, color in stacked]
    in_view = [series[-1]]
    x, y = main.true_state("x"), main.true_state("y")
    if x is not None and y is not None:
        in_view.append(Series("truth", x, y, "dashed", TRUTH))
    anchors: dict[tuple[float, float], list[str]] = {}  # some stand above each other
    for name, (east, north, *_) in main.estimator.parameters.get("anchors", {}).items():
        anchors.setdefault((east, north), []).append(name)
    if anchors:
        labels = [", ".join(names) for names in anchors.values()]
        east, north = zip(*anchors, strict=True)
        in_view.append(Series("anchors", east, north, "labels", "#009e73", labels))

    return Chart(
        "Path",
        series + in_view[1:],
        "x, east (m)" if main.estimator.earth else "x (m)",
        "y, north (m)" if main.estimator.earth else "y (m)",
        is_map=True,
        x_range=_view([each.x for each in in_view], 0.1),
        y_range=_view([each.y for each in in_view], 0.1),
    )


def _inertial_charts(trace: Trace) -> Iterator[Chart]:
    model, times = trace.estimator.tracker.model, trace.column("times")
    if not (isinstance(model, Vehicle) and model.tilts):
        return
    for axis, deviations in enumerate(np.degrees(trace.column("attitude deviations")).T):
        series = [Series("± 2 deviations", times, 2.0 * deviations, "band", OURS)]
        if trace.truth and trace.truth.attitude:
            errors = np.degrees(trace.column("attitude errors")[:, axis])
            series.append(Series("error", times, errors, color=TRUTH))
        # The doubt of the first seconds would squeeze the rest to a line.
        view = 2.0 * max(float(np.nanmedian(np.abs(each.y))) for each in series) + 1e-3
        title = f"Attitude error about the world's {'xyz'[axis]} axis"
        note = f"One deviation at the end: {deviations[-1]:.2g}°."
        yield Chart(title, series, _TIME, "degrees", note, linked=True, y_range=(-view, view))
    for sensor, unit in (("gyro", "rad/s"), ("accelerometer", "m/s²")):
        series = [Series(axis, times, trace.state(f"{sensor}_bias_{axis}")) for axis in "xyz"]
        yield Chart(f"Learnt {sensor} bias", series, _TIME, unit, linked=True)


def _adapted_charts(trace: Trace) -> Iterator[Chart]:
    times = trace.column("times")
    columns = dict(zip(trace.adapted_names, trace.column("adapted").T, strict=True))
    for name, values in columns.items():
        std = columns.get(f"{name}_std")
        if std is not None:
            series = [
                Series("± 2 deviations", times, 2.0 * std, "band", OURS, centre=values),
                Series(name, times, values, color=OURS),
            ]
            note = f"At the end: {values[-1]:.3g} ± {std[-1]:.2g}."
            yield Chart(f"Learnt {name}", series, _TIME, name.split("/")[-1], note, linked=True)
        elif name.removesuffix("_std") == name or name.removesuffix("_std") not in columns:
            yield Chart(f"Adapted {name}", [Series(name, times, values)], _TIME, name, linked=True)


def _channel_table(trace: Trace, metrics: Metrics) -> Table:
    tallies: dict[str, list[tuple[Metrics, float]]] = {}
    for channel, tally in metrics["channels"].items():
        for name, sign in trace.subjects[channel] if tally["samples"] else ():
            tallies.setdefault(name, []).append((tally, sign))
    header = ["Channel", "Readings", "Trimmed", "Mean innovation", "NIS"]
    note = "Mean and NIS are of the untrimmed readings. NIS is near 1 when the noise is set right."
    if any(len(each) > 1 for each in trace.subjects.values()):
        note += (
            " A range difference counts for both its anchors, and is positive if one reads long."
        )
    return Table(
        "Channels", header, [[name, *_pooled(each)] for name, each in tallies.items()], note
    )


def _pooled(tallies: Sequence[tuple[Metrics, float]]) -> list[str]:
    samples, trimmed = (sum(tally[key] for tally, _ in tallies) for key in ("samples", "trimmed"))
    kept = [
        (
            tally["samples"] - tally["trimmed"],
            sign * tally["mean_innovation"],
            tally["nis_untrimmed"],
        )
        for tally, sign in tallies
        if None not in (tally["mean_innovation"], tally["nis_untrimmed"])
    ]
    mean = nis = None
    if kept:
        _, mean, nis = np.average(kept, axis=0, weights=[count for count, _, _ in kept])
    return [str(samples), f"{trimmed / samples:.1%}", number(mean, "+.3g"), number(nis)]


def _channel_charts(trace: Trace) -> Iterator[Chart]:
    tracker = trace.estimator.tracker
    is_vehicle = isinstance(tracker.model, Vehicle)
    units = {
        name: ("rad" if channel.measurement.is_angle else "m") if is_vehicle else ""
        for channel in tracker.channels
        for member in range(tracker.observer.members)
        for name, _ in trace.subjects[member_name(channel, member)]
    }
    heard = [(name, readings) for name in units if (readings := trace.channel(name)) is not None]
    if len(heard) > _MOST_CHARTS:
        heard = sorted(heard, key=lambda each: -each[1].trimmed.sum())[:_MOST_CHARTS]
    for name, readings in heard:
        yield _channel_chart(name, units[name], readings, float(trace.column("times")[-1]))


def _channel_chart(name: str, unit: str, readings: ChannelTrace, end: float) -> Chart:
    times, raw, stubborn, dead_zone, trimmed = readings
    series = [
        Series(label, times, level, "band", color)
        for label, level, color in (
            ("stubborn σ", stubborn, OURS),
            ("dead zone σ", dead_zone, "#009e73"),
        )
        if np.isfinite(level).any()
    ]
    cut = trimmed > 0
    series.append(Series("innovation", times[~cut], raw[~cut], "dots", "#44546a"))
    if cut.any():
        series.append(Series("trimmed", times[cut], raw[cut], "dots", TRIMMED))
    # Outliers would squeeze the band to a line, so they start out pinned to the view's edge.
    bulk = (
        4.0 * float(np.nanpercentile(np.fmax(np.abs(raw[~cut]), stubborn[~cut]), 90))
        if (~cut).any()
        else 0.0
    )
    far = np.abs(raw) > bulk
    if not bulk or not far.any():
        return Chart(name, series, _TIME, unit, linked=True, x_range=(0.0, end))
    series.append(
        Series("beyond the view", times[far], np.sign(raw[far]) * 0.96 * bulk, "crosses", TRIMMED)
    )
    note = f"Beyond this view: {far.sum()}, the farthest at {raw[np.abs(raw).argmax()]:+.3g} {unit}"
    return Chart(
        name,
        series,
        _TIME,
        unit,
        note.strip() + ".",
        linked=True,
        x_range=(0.0, end),
        y_range=(-bulk, bulk),
    )
