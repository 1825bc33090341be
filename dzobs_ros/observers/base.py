"""The interface of every observer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Generic, Protocol, TypeVar

from dzobs_ros.channels import Channel, Inputs, Notifier, Reading
from dzobs_ros.models.base import Model
from dzobs_ros.numerics import Array, Number
from dzobs_ros.settings import Entry, Values

# All that an observer remembers: an array, or a tuple of arrays and numbers. It is never changed
# in place, because old ones are kept for rewinding.
Belief = TypeVar("Belief")


class Trim(Protocol):
    """The redesign, as an observer sees it during one correction."""

    def interval(self, reading: Reading) -> float:
        """Seconds since the channel's previous reading; 0 for its first."""
        ...

    def join(self, readings: Sequence[Reading], n: Number) -> None:
        """Judge these readings as one, which is `n` standard deviations off."""
        ...

    def shape(
        self, reading: Reading, innovation: Number, variance: Number, member: int = 0
    ) -> tuple[Number, Number]:
        """φ(r), and the share of the usual reduction that a covariance may take.

        Call it once for each reading and member, with the innovation's variance if the observer
        has one and the reading's otherwise.
        """
        ...


class Observer(Notifier, ABC, Generic[Belief]):
    """x̂' = f(x̂, u) + κ(φ(r)), split into a prediction and a correction."""

    settings: ClassVar[Mapping[str, Entry]]
    # Kalman filters need each sensor's noise, and default to the guarded law.
    is_kalman: ClassVar[bool] = False
    members: int = 1  # how many innovations one reading gives
    max_period: float = math.inf
    warnings: Sequence[str] = ()  # about the settings

    @abstractmethod
    def __init__(self, model: Model, values: Values) -> None: ...

    @abstractmethod
    def start(self, state: Array, covariance: Array) -> Belief: ...

    def restart(self, belief: Belief, state: Array, covariance: Array) -> Belief:
        """Start again, but keep what has been learnt of the sensors."""
        return self.start(state, covariance)

    @abstractmethod
    def predict(self, belief: Belief, inputs: Inputs, dt: float) -> Belief:
        """Follow the model alone for dt > 0."""

    @abstractmethod
    def correct(
        self, belief: Belief, readings: Sequence[Reading], inputs: Inputs, trim: Trim
    ) -> Belief:
        """Use the readings of one message, with the model frozen."""

    @abstractmethod
    def state(self, belief: Belief) -> Array: ...

    def whole_state(self, belief: Belief) -> Array:
        """With a plant's disturbances and biases."""
        return self.state(belief)

    def is_mid_step(self, belief: Belief) -> bool:
        """Whether a discrete plant's current step has had a reading."""
        return False

    def covariance(self, belief: Belief) -> Array | None:
        return None

    def widen(self, belief: Belief, variances: Array) -> Belief:
        """Be this much less sure of each state, after a jump."""
        return belief

    def move(self, belief: Belief, state: Array, signs: Array) -> Belief:
        """Go on from this state. Where `signs` is -1, the state's error is mirrored with it."""
        return belief

    def assume(self, belief: Belief, row: int, value: Number, variance: Number) -> Belief:
        """Take this for one state, in place of all that was believed of it."""
        return belief

    def calibrated(self, belief: Belief, inputs: Inputs) -> Inputs:
        """The inputs without the errors that have been learnt of them."""
        return inputs

    def longest_period(self, channel: Channel) -> float:
        """Slower samples of this channel are warned of."""
        return self.max_period

    def adapted(self, belief: Belief) -> dict[str, Number]:
        """What the observer learns or adapts, always under the same names."""
        return {}
