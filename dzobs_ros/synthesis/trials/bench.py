"""A finished file's tracker, fed with the samples of a simulated plant. All runs are one batch."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.estimator.build import build, start_of
from dzobs_ros.estimator.track import Event
from dzobs_ros.numerics import Array
from dzobs_ros.parameters import check_parameters, flatten
from dzobs_ros.settings import Values
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design
from dzobs_ros.synthesis.trials.starts import Runs, Starts

# Samples in the error's time constant that are enough, by whether the plant is linear.
_SAMPLES_IN_A_LAG = {True: 100.0, False: 25.0}
_JITTER = 0.1  # of a period, on each stamp; so twice that on an interval
_USUAL_STD = 0.01  # for a sensor that gives none


class Sample(NamedTuple):
    time: float
    number: int  # among its sensor's messages
    channels: list[int]


# A message's errors, channel × run, in standard deviations.
Fault = Callable[[Sample], Array]


class Bench:
    """The sampling at which a design is tried.

    That is the spec's, unless it is so much faster than the loop that it would only add work.
    """

    def __init__(self, request: Request, design: Design) -> None:
        self.request, self.starts, self.design = request, Starts(request, design.rate), design
        self.parameters = request.completed(design.settings)
        count = len(request.sensor_names)
        periods = np.full(count, design.assumed_period or self._coarsest())
        self.stds = np.array([std or _USUAL_STD for std in request.channel_setting("std")])
        if request.periods is not None:
            thinning = 1.0 if request.system.step else max(1.0, periods[0] / request.longest_period)
            periods, self.stds = request.periods * thinning, self.stds / math.sqrt(thinning)
        self.periods: Array = periods
        self.has_jitter = (1.0 + 4.0 * _JITTER) * periods.max() < design.stable_period or bool(
            request.system.step
        )

    def _coarsest(self) -> float:
        design, poles = self.design, self.request.plant_poles
        levels = flatten(self.parameters["redesign"])
        rates = [
            _SAMPLES_IN_A_LAG[self.request.is_linear] * design.rate,
            20.0 / design.stable_period,
            5.0 * max(np.abs(poles.imag).max(), poles.real.max()),
            *(2.0 * np.max(levels[name]) for name in levels if name.endswith(("decay", "gain"))),
        ]
        return 1.0 / float(max(rates))

    def duration(self, lags: float, fewest: int, most: int) -> float:
        """That many of the error's time constants, within bounds on the number of messages."""
        wanted = max(lags / self.design.rate, fewest * float(self.periods.max()))
        return min(wanted, most / float(np.sum(1.0 / self.periods)))

    def _schedule(self, duration: float) -> list[Sample]:
        """Times lie on a coarse grid, so that the observer meets few different intervals."""
        random, step = np.random.default_rng(0), self.request.system.step
        grain, samples = _JITTER * (step or float(self.periods.min())), []
        for sensor, period in enumerate(self.periods):
            counts = np.arange(int(duration / period) + 1)
            times = (counts + (0.0 if step else sensor / len(self.periods))) * period
            if self.has_jitter:
                times[1:] += _JITTER * (step or period) * random.integers(-1, 2, len(times) - 1)
            channels = [i for i, each in enumerate(self.request.sensors) if each == sensor]
            ticks = np.round(times / grain).tolist()
            samples += [Sample(tick * grain, k, channels) for k, tick in enumerate(ticks)]
        return sorted(samples)

    def errors(
        self, runs: Runs, duration: float, changes: Values | None = None, fault: Fault | None = None
    ) -> Iterator[tuple[float, Array]]:
        """The time and the error, state × run, after each message. `changes` alter the file."""
        # An angle's wrapping is left out: an estimate that is whole turns off would be right.
        flat = {k: v for k, v in flatten(self.parameters).items() if not k.endswith(".angle")}
        parameters = check_parameters({**flat, **(changes or {})})
        tracker = build(parameters, size=runs.estimate.shape[1]).tracker
        start = start_of(parameters, tracker.model)
        assert isinstance(start, tuple)
        track = tracker.place(tracker.begin(), runs.estimate, start[1])
        plant, variances = self.starts.plant(runs), (self.stds**2).tolist()
        for sample in self._schedule(duration):
            stamp = round(sample.time * 1e9)
            inputs: Inputs = plant.advance(stamp / 1e9, self.design.rate)
            values = plant.outputs[self.request.outputs]
            if fault:
                values = values + fault(sample) * self.stds[:, None]
            readings = [
                Reading(tracker.channels[i], values[i], variances[i]) for i in sample.channels
            ]
            track, _ = tracker.step(track, Event(stamp, readings, inputs or None))
            yield sample.time, plant.error_of(tracker.state(track))
