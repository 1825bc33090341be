"""The high-gain observer whose gain rises and falls with the error (Sanfelice and Praly)."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from dzobs_ros.channels import Inputs, Reading
from dzobs_ros.errors import InputError
from dzobs_ros.models.base import Model
from dzobs_ros.numerics import Array, Number, like, maximum, minimum
from dzobs_ros.observers.base import Trim
from dzobs_ros.observers.high_gain.chain import (
    COEFFICIENTS,
    STATE_BOUNDS,
    Chain,
    injection,
    mean_decay,
)
from dzobs_ros.observers.high_gain.notch import NOTCH, Notch
from dzobs_ros.observers.high_gain.triangular import RecentPeriod, Triangular
from dzobs_ros.settings import Entry, Section, Setting, Values

MAX_GAIN = Setting(
    "real",
    "The gain never rises above this, in 1/s, nor above what the sample rate allows.",
    1e4,
    positive=True,
    maximum=1e9,
    live=True,
)
# Equal members would stay equal for ever, so each one's K is this much weaker than the last's.
DETUNING = 0.01


class Bank(NamedTuple):
    states: tuple[Array, ...]  # one for each member
    gains: tuple[Number, ...]
    recent: RecentPeriod
    notch: Array | None


class AdaptiveHighGain(Triangular[Bank]):
    """The high-gain observer with   g' = p₁ ((φ(r)² - p₂) g^(1-2b) + p₂ / g²ⁿ),
    or with the monotone law         g' = p₁ max(0, φ(r)² - p₂) g^(1-2b).

    In a bank, member i injects φᵢ - ρ (φᵢ - mean φ). That pushes the members apart, so that
    their oscillations cancel in the mean, which is the estimate.
    """

    settings: ClassVar[Mapping[str, Entry]] = {
        "p1": Setting("real", "How fast the gain adapts.", required=True, positive=True, live=True),
        "p2": Setting(
            "real",
            "The squared innovation above which the gain rises. Keep it above the noise's.",
            required=True,
            positive=True,
            live=True,
        ),
        "b": Setting(
            "real", "The gain moves in proportion to g^(1-2b).", 0.28, minimum=0.01, maximum=0.49
        ),
        "law": Setting(
            "choice",
            "two_way also lowers the gain; monotone only raises it.",
            "two_way",
            choices=("two_way", "monotone"),
        ),
        "K": COEFFICIENTS,
        "initial_gain": Setting("real", "g(0), in 1/s.", 1.0, minimum=1.0, maximum=1e9),
        "max_gain": MAX_GAIN,
        "state_bounds": STATE_BOUNDS,
        "notch": NOTCH,
        "bank": Section(
            "Several coupled copies, whose mean is the estimate.",
            {
                "members": Setting("integer", "How many.", required=True, minimum=1, maximum=16),
                "coupling": Setting(
                    "real", "ρ: how hard they repel each other.", 0.3, minimum=0.0, maximum=0.9
                ),
            },
            optional=True,
        ),
    }

    def __init__(self, model: Model, values: Values) -> None:
        self._chain = chain = Chain(model, values)
        self._p1, self._p2, self._b = values["p1"], values["p2"], values["b"]
        self._is_monotone = values["law"] == "monotone"
        self._initial_gain, self._max_gain = values["initial_gain"], values["max_gain"]
        if self._initial_gain > self._max_gain:
            raise InputError(f"observer.max_gain: below the initial gain, {self._initial_gain:g}")
        self._notch = Notch(values["notch"]) if "notch" in values else None
        bank = values.get("bank", {"members": 1, "coupling": 0.0})
        self.members, self._coupling = bank["members"], bank["coupling"]
        K = chain.coefficients(values)
        self._K = [(K * (1.0 - DETUNING * member)).tolist() for member in range(self.members)]
        between = np.array(self._K[-1]) * (1.0 - self._coupling)
        if self.members > 1 and np.roots([1.0, *between]).real.max() >= 0.0:
            raise InputError(
                f"observer.bank.coupling: at {self._coupling:g} the members drift apart whatever "
                "their gain; lower it"
            )
        self._reach = chain.reach(K)
        self.max_period = self._reach  # for the least gain, 1

    def _begin(self, state: Array, recent: RecentPeriod) -> Bank:
        notch = self._notch.start(state) if self._notch else None
        gain = self._initial_gain
        gains = (gain if state.ndim == 1 else np.full(state.shape[1], gain),) * self.members
        return Bank((state,) * self.members, gains, recent, notch)

    def predict(self, belief: Bank, inputs: Inputs, dt: float) -> Bank:
        chain, notch = self._chain, belief.notch
        states = tuple(chain.propagate(x, inputs, dt, chain.bounds) for x in belief.states)
        if self._notch and notch is not None:
            notch = self._notch.advance(notch, _mean(belief.states + states), dt)
        return Bank(states, belief.gains, belief.recent, notch)

    def _use(self, belief: Bank, reading: Reading, inputs: Inputs, trim: Trim) -> Bank:
        innovations = [self._chain.innovation(reading, x, inputs) for x in belief.states]
        shaped = [trim.shape(reading, r, reading.variance, i)[0] for i, r in enumerate(innovations)]
        interval = trim.interval(reading)
        recent = belief.recent.after(interval)
        ceiling, mean = min(self._ceiling(recent), self._max_gain), _mean(shaped)
        states, gains = [], []
        for K, state, gain, own in zip(self._K, belief.states, belief.gains, shaped, strict=True):
            used = minimum(gain, ceiling)
            step = injection(K, used, interval, own - self._coupling * (own - mean))
            states.append(state + like(step, state))
            # With the model frozen, the innovation dies away over the interval.
            squared = own * own * mean_decay(2.0 * K[0] * used * interval)
            wanted = self._adapt(gain, squared, interval)
            self._report_limit(wanted, recent)
            gains.append(minimum(wanted, maximum(gain, ceiling)))  # no wind-up
        return Bank(tuple(states), tuple(gains), recent, belief.notch)

    def _adapt(self, gain: Number, squared: Number, interval: float) -> Number:
        """The gain after an interval. In q = g^2b, the law is linear but for its barrier at 1."""
        power = 2.0 * self._b
        rate, q = power * self._p1 * interval, gain**power
        if self._is_monotone:
            change = rate * maximum(squared - self._p2, 0.0)
        else:
            steepness = (2 * self._chain.order + 1 - power) / power
            barrier = self._p2 * q**-steepness
            # Linearly implicit in the barrier, which is stiff when p₁ p₂ is large.
            change = rate * (squared - self._p2 + barrier) / (1.0 + rate * steepness * barrier / q)
        highest = (2.0 * self._max_gain) ** power  # the next power could overflow
        return maximum(
            gain * (minimum(maximum(q + change, 1.0), highest) / q) ** (1.0 / power), 1.0
        )

    def state(self, belief: Bank) -> Array:
        mean: Array = _mean(belief.states)
        if self._notch and belief.notch is not None:
            return self._notch.output(belief.notch, mean)
        return mean

    def adapted(self, belief: Bank) -> dict[str, Number]:
        ceiling = min(self._ceiling(belief.recent), self._max_gain)
        return {
            f"gain/{member + 1}" if member else "gain": minimum(gain, ceiling)
            for member, gain in enumerate(belief.gains)
        }


def _mean(values: Sequence[Number]) -> Number:
    return values[0] if len(values) == 1 else sum(values[1:], values[0]) / len(values)
