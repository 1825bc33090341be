"""What every nonlinear design step reads from its spec, and the steps that all of them end with."""

import math
from collections.abc import Callable, Collection

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.models import MODELS
from dzobs_ros.numerics import Array
from dzobs_ros.observers import OBSERVERS
from dzobs_ros.parameters.synthesis_schema import SYNTHESIS_ENTRIES
from dzobs_ros.redesign import REDESIGNS
from dzobs_ros.redesign.base import DEAD_ZONE
from dzobs_ros.settings import Values
from dzobs_ros.synthesis.lmi import written
from dzobs_ros.synthesis.result import Design

_DEFAULT_RATE = 1.0
_DEAD_ZONE_RATIOS = (0.5, 0.3, 0.2, 0.1, 0.05)


class Brief:
    def __init__(self, spec: Values, uses: Collection[str]) -> None:
        """`uses` names the step's own keys of the `synthesis` block."""
        self.spec, self.design = spec, Design()
        self.model = MODELS[spec["model"]["type"]](spec["model"])
        self.observer: Values = spec["observer"]
        self.kind: str = self.observer["type"]
        self.asked: Values = spec["synthesis"]
        rates = self.asked.get("decay_rate", [_DEFAULT_RATE])
        self.rate: float = rates[0]
        self.greatest_rate: float = rates[1] if len(rates) > 1 else math.inf
        self.damping: float = self.asked.get("damping", 0.0)
        if not 0.0 < self.rate <= self.greatest_rate:
            raise InputError(
                "synthesis.decay_rate: the least must be positive and no more than the greatest"
            )
        common = ("decay_rate", "max_level_decay", "sample_period")
        for key, value in self.asked.items():
            is_default = value == getattr(SYNTHESIS_ENTRIES[key], "default", None)
            if key not in (*common, *uses) and not is_default:
                self.design.note("warning", f"synthesis.{key}: {self.kind} makes no use of it.")

    def poles(self, count: int) -> Array | None:
        """The requested poles, as complex numbers."""
        if "poles" not in self.asked:
            return None
        real = self.asked["poles"]
        imaginary = self.asked.get("frequencies", [0.0] * count)
        for key, values in (("poles", real), ("frequencies", imaginary)):
            if len(values) != count:
                raise InputError(f"synthesis.{key}: expected {count} numbers, found {len(values)}")
        poles: Array = np.array(real) + 1j * np.array(imaginary)
        if max(real) >= 0.0:
            raise InputError(f"synthesis.poles: must be negative, found {max(real):g}")
        if not np.array_equal(np.sort_complex(poles), np.sort_complex(poles.conj())):
            raise InputError("synthesis.frequencies: each needs its opposite, on an equal pole")
        if "K" in self.observer:
            raise InputError("synthesis.poles: observer.K fixes them already; give one of the two")
        return poles

    def noise_bound(self) -> float | None:
        """The largest error of a sample: as asked, or else three times the largest `std`."""
        stds = [
            output["std"]
            for sensor in self.spec.get("sensors", {}).values()
            for output in sensor.get("outputs", {}).values()
            if "std" in output
        ]
        bound: float | None = self.asked.get("noise_bound", 3.0 * max(stds) if stds else None)
        return bound

    def report_poles(self, loop: Array, name: str) -> float:
        """Note the loop's poles, and return the slowest one's decay rate."""
        poles = np.sort_complex(np.linalg.eigvals(loop))[::-1]
        # Rounding splits a repeated pole by about this much.
        listed = ", ".join(
            f"{pole:.3g}" if abs(pole.imag) > 0.02 * abs(pole) else f"{pole.real:.3g}"
            for pole in poles
        )
        slowest = -float(poles.real.max())
        self.design.note("figure", f"The poles of {name} are {listed}.", slowest_pole=slowest)
        return slowest

    def finish(self, rate: float, weakened: Callable[[float], Array] | None = None) -> Design:
        """Check the sample period and choose the levels, for an error that decays at `rate`.

        `weakened(share)` is the linear loop with only that share of the innovation injected.
        """
        self._check_period()
        for role in REDESIGNS[self.spec["redesign"]["type"]]:
            given = self.spec["redesign"][role]
            if given.get("law", "linear") == "linear" and not {"decay", "gain"} & set(given):
                self._choose_level(role, rate, weakened)
        return self.design

    def _check_period(self) -> None:
        chosen = {
            name.removeprefix("observer."): value for name, value in self.design.settings.items()
        }
        longest = OBSERVERS[self.kind](self.model, {**self.observer, **chosen}).max_period
        period = float(np.max(self.asked.get("sample_period", 0.0)))
        if period > longest:
            raise InputError(
                f"synthesis.sample_period: the gain that this design needs is good only for "
                f"periods up to {longest:.3g} s, not {period:g} s. Sample faster, or ask for less"
            )
        if longest < math.inf:
            self.design.note(
                "guideline",
                f"Samples must come at least every {longest:.3g} s. That is from the linearised "
                "sampled loop; the nonlinear one has no proof.",
                max_period=longest,
            )

    def _choose_level(
        self, role: str, rate: float, weakened: Callable[[float], Array] | None
    ) -> None:
        decay, ratio = min(rate, self.asked.get("max_level_decay", math.inf)), 2.0
        if role == DEAD_ZONE:
            # A steady error meets 1 - θ/λ of the gain. Leave room for more than that.
            ratio = next(
                (
                    ratio
                    for ratio in _DEAD_ZONE_RATIOS
                    if not weakened or np.linalg.eigvals(weakened(1.0 - 1.5 * ratio)).real.max() < 0
                ),
                _DEAD_ZONE_RATIOS[-1],
            )
        self.design.set(f"redesign.{role}.decay", written(decay, 3))
        self.design.set(f"redesign.{role}.gain", written(ratio * written(decay, 3), 4))
        self.design.note(
            "guideline",
            f"The {role} level decays at {decay:.3g}/s, near the error's own rate, with "
            f"θ/λ = {ratio:g}. What is proven here is for the observer without it.",
        )
