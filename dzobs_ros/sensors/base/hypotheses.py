"""A setting that may be wholly wrong, such as a unit or a sign, which no local solver finds."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from dzobs_ros.channels import Channel
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Values

# By how much a hypothesis must lower the mean negative log-likelihood of a reading.
CERTAIN = -math.inf  # the readings are impossible as they stand
EVIDENT = -0.15  # the messages show it, so the filter need only fit about as well
LIKELY = 0.05  # the other sensors point to it
POSSIBLE = 0.2  # nothing points to it, so it is tried only if the filter fits badly

DEGREE = math.radians(1.0)


class Hypothesis(NamedTuple):
    changes: Values  # by dotted name
    kind: str  # of the finding
    subject: str
    text: str
    margin: float = POSSIBLE


class Heard(Protocol):
    """What a recording holds of one sensor's readings of one kind."""

    @property
    def parameters(self) -> Values: ...

    @property
    def sensor(self) -> str: ...

    @property
    def setting(self) -> str:
        """The dotted name of the kind's section."""
        ...

    @property
    def values(self) -> Values:
        """That section."""
        ...

    @property
    def readings(self) -> Sequence[tuple[int, Channel, float]]:
        """Stamp, channel and value."""
        ...

    @property
    def distance_driven(self) -> float | None:
        """By the wheels, in m. None without them."""
        ...

    def messages(self) -> Iterable[Any]: ...

    def misses(self, changes: Values) -> Array:
        """The readings under these settings, less what the other sensors' path predicts. Only
        those that the path predicts well are given."""
        ...


def rescaled(
    heard: Heard, factor: float, kind: str, fault: str, margin: float = POSSIBLE
) -> Hypothesis:
    """That every reading is wrong by a factor."""
    scale, offset = (heard.values[key] * factor + 0.0 for key in ("scale", "offset"))
    changes = {f"{heard.setting}.scale": scale, f"{heard.setting}.offset": offset}
    advice = f"scale: {scale:.7g}" + (f" and offset: {offset:.7g}" if offset else "")
    return Hypothesis(
        changes, kind, heard.sensor, f"{heard.setting}: {fault}. Set {advice}", margin
    )
