"""Finds a stamp in a message whose header has none."""

from contextlib import suppress

import numpy as np

from dzobs_ros.decoding.fields import MISSING
from dzobs_ros.drafting import names
from dzobs_ros.drafting.sample import NUMBER, TIME, Sample
from dzobs_ros.drafting.section import Section
from dzobs_ros.drafting.series import percentile
from dzobs_ros.numerics import Array

_SCALES = (1.0, 1e-3, 1e-6, 1e-9)
_SAME_CLOCK = 10.0  # s between a stamp and its arrival
_JITTER = 0.01  # s; steadier arrival times are as good as stamps


def _ticks(sample: Sample, path: str) -> Array:
    with suppress(*MISSING):
        stamps = [
            each.sec + each.nanosec / 1e9 if hasattr(each, "nanosec") else each
            for each in sample.table().column(path)
        ]
        return np.array(stamps, dtype=float)
    return np.zeros(0)


def _advances(ticks: Array) -> bool:
    return len(ticks) > 2 and bool(np.mean(np.diff(ticks) > 0.0) > 0.1)


def clock_lead(sample: Sample) -> float:
    """How far its headers' stamps run ahead of their arrival, in s."""
    ticks = _ticks(sample, "header.stamp")
    return percentile(ticks - sample.table().times, 50) if _advances(ticks) else 0.0


def add_stamp(section: Section, sample: Sample, is_alone: bool) -> None:
    """A device's own clock suits only a source that `is_alone`: it agrees with no other."""
    if "header.stamp" in sample.leaves and _advances(_ticks(sample, "header.stamp")):
        return
    paths = [
        path
        for path, found in sample.leaves.items()
        if (found.name == TIME and not found.is_array)
        or (found == NUMBER and names.TIME.fits_field(path))
    ]
    clocks = []
    for path in paths:
        ticks, arrivals = _ticks(sample, path), sample.table().times
        if _advances(ticks) and np.isfinite(ticks).all() and (np.diff(ticks) >= 0.0).all():
            pace = (arrivals[-1] - arrivals[0]) / (ticks[-1] - ticks[0])
            scales = [scale for scale in _SCALES if abs(pace / scale - 1.0) < 0.05]
            clocks += [(path, scale, arrivals - scale * ticks) for scale in scales]
    if not clocks:
        return
    path, scale, lags = min(clocks, key=lambda clock: abs(percentile(clock[2], 50)))
    is_own = abs(percentile(lags, 50)) > _SAME_CLOCK
    jitter = percentile(np.abs(np.diff(lags)), 75)
    if is_own and not (is_alone and jitter > _JITTER):
        section.note("", f"Arrival times are used, since {path} counts on the device's own clock.")
        return
    section.set("stamp", path)
    if scale != 1.0:
        section.set("stamp_scale", scale, "Seconds in one unit of the stamp.")
    if is_own:
        comment = "Puts the device's clock on this bag's. It changes when the device restarts."
        section.set("time_offset", round(percentile(lags, 5), 3), comment)
