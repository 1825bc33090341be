"""How good an identified plant is: in words, and as a page."""

from collections.abc import Iterator

import numpy as np

from dzobs_ros.drafting.plant.recording import Recording
from dzobs_ros.identification.fitting import Identified
from dzobs_ros.identification.innovations import fit_percent
from dzobs_ros.models.plants.state_space.system import continuous_poles
from dzobs_ros.numerics import Array
from dzobs_ros.pages import Chart, Series, Table

_LAGS = 30
_SETTLING = 20  # steps that give the start, if none are held out
_POOR = 50.0  # % of fit in simulation
_RUNAWAY = 100.0  # times the outputs' spread
_SIMULATED, _AHEAD, _REPEATED = "simulated", "one step ahead", "repeating the last sample"


class Report:
    """The scores are of the held-out steps, without their spikes, if any could be held out."""

    def __init__(self, found: Identified, recording: Recording) -> None:
        self._found, self._recording, grid = found, recording, recording.grid
        model, start = found.trial or found.model, found.split if found.trial else _SETTLING
        self._scored = slice(start, None)
        self._times, self._y = grid.times[start:], np.where(found.is_spike, np.nan, grid.y)[start:]
        with np.errstate(all="ignore"):  # an unstable plant's simulation may overflow
            simulated, ahead = model.predictions(grid.u, found.outputs, start)
            self._predictions = {
                _SIMULATED: simulated,
                _AHEAD: ahead,
                _REPEATED: found.outputs[start - 1 : -1],
            }
            self.fits = {key: fit_percent(self._y, each) for key, each in self._predictions.items()}
        self._poles = np.linalg.eigvals(found.model.A[: model.order, : model.order])

    def summary(self) -> Iterator[str]:
        found, (inputs, outputs, _, step, grid) = self._found, self._recording
        chosen = f", the best of 1 to {max(found.criteria)}" * (len(found.criteria) > 1)
        yield (
            f"Order {found.model.order}{chosen}, from {len(grid.y)} steps of {step:g} s. "
            f"{found.is_spike.sum()} outliers and {np.isnan(grid.y).sum()} missed samples were "
            "filled in."
        )
        for name, delay, is_fed_back in zip(inputs, found.delays, found.is_fed_back, strict=True):
            when = f"after {delay} step{'s' * (delay > 1)}" if delay else "at once"
            yield f"{name} acts {when}{', and was in a closed loop' * is_fed_back}."
        where = "the held-out last third" if found.trial else "the data that it was fitted to"
        for index, name in enumerate(outputs):
            fits = ", ".join(f"{_percent(fit[index])} {key}" for key, fit in self.fits.items())
            yield f"Fit of {name} on {where}: {fits}."

    def warnings(self) -> Iterator[str]:
        step = self._recording.step
        if not self._found.trial:
            yield "No data were held out, since the first two thirds do not excite the plant."
        growth = float(continuous_poles(self._poles, step).real.max())
        if is_unstable := growth * step * len(self._y) > 1.0:
            yield (
                f"The plant is unstable, with a pole at {growth:.3g} /s, so a simulation runs "
                "away. Judge it one step ahead."
            )
        for index, name in enumerate(self._recording.outputs):
            if not (is_unstable or self.fits[_SIMULATED][index] >= _POOR):
                yield (
                    f"The inputs explain little of {name}. It may be noisy, nonlinear, or driven "
                    "by something else: move the inputs further, or name another."
                )
            if self.fits[_AHEAD][index] < self.fits[_REPEATED][index]:
                yield f"Repeating the last sample predicts {name} better than the model does."

    def blocks(self) -> Iterator[Chart | Table]:
        inputs, outputs, _, step, grid = self._recording
        rows = [
            [name, *(_percent(fit[index]) for fit in self.fits.values())]
            for index, name in enumerate(outputs)
        ]
        note = "100 (1 − ‖error‖ / ‖y − mean‖), without the outliers."
        yield Table("Fit", ["Output", *map(str.capitalize, self.fits)], rows, note)
        for index, name in enumerate(outputs):
            yield from self._of_output(index, name)
        for name, own in zip(inputs, grid.u[self._scored].T, strict=True):
            yield Chart(f"Input {name}", [Series(name, self._times, own)], "s", name, linked=True)
        turn, z = np.linspace(0.0, 2.0 * np.pi, 200), self._poles
        circle = Series("unit circle", np.cos(turn), np.sin(turn), "dashed")
        series = [Series("plant", z.real, z.imag, "crosses"), circle]
        yield Chart("Poles", series, "Re z", "Im z", is_map=True)
        rows = [
            [f"{pole:.4g}", f"{abs(pole):.4g}", f"{-pole.real / (abs(pole) or 1.0):.3f}"]
            for pole in sorted(continuous_poles(z[z.imag >= 0.0], step), key=abs)
        ]
        yield Table("Poles, as ln z / sample time", ["Pole, 1/s", "rad/s", "Damping"], rows)
        least = min(self._found.criteria.values())
        rows = [[str(order), f"{each - least:.1f}"] for order, each in self._found.criteria.items()]
        note = "The Bayesian information criterion, above its least. Up to 10 is a close call."
        yield Table("Orders", ["Order", "Criterion"], rows, note)

    def _of_output(self, index: int, name: str) -> Iterator[Chart]:
        times, grid = self._times, self._recording.grid
        measured, y = grid.y[self._scored, index], self._y[:, index]
        is_spike = self._found.is_spike[self._scored, index]
        series = [Series("measured", times, y)]
        for key in (_SIMULATED, _AHEAD):
            own = self._predictions[key][:, index]
            is_near = np.abs(own - np.nanmean(y)) < _RUNAWAY * np.nanstd(y)
            series.append(Series(key, times[is_near], own[is_near]))
        series.append(Series("outliers", times[is_spike], measured[is_spike], "crosses"))
        yield Chart(name, series, "s", name, linked=True)
        errors = y - self._predictions[_AHEAD][:, index]
        series = [Series(_AHEAD, times, errors)]
        yield Chart(f"Residuals of {name}", series, "s", name, linked=True)
        errors, lags = np.nan_to_num(errors - np.nanmean(errors)), np.arange(1, _LAGS + 1)
        others = zip(self._recording.inputs, grid.u[self._scored].T, strict=True)
        series = [
            Series(f"with {label}", lags, _correlation(errors, other - other.mean()))
            for label, other in (("themselves", errors), *others)
        ]
        chance = Series("chance, 99%", lags, np.full(_LAGS, 2.58 / np.sqrt(len(y))), "band")
        note = "Beyond the band, the model has missed something of the noise, or of that input."
        title = f"Correlation of the residuals of {name}"
        yield Chart(title, [*series, chance], "steps earlier", "correlation", note)


def _correlation(errors: Array, other: Array) -> Array:
    size = float(np.linalg.norm(errors) * np.linalg.norm(other)) or 1.0
    return np.array([errors[lag:] @ other[:-lag] for lag in range(1, _LAGS + 1)]) / size


def _percent(fit: float) -> str:
    return f"{fit:.2f}%" if fit > 99.0 else f"{fit:.1f}%" if fit > -1000.0 else "none"
