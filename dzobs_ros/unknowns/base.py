"""An unknown is declared once. The filter learns it, the smoother solves for it, `tune` writes
it and a finding names it, all from that declaration."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from dzobs_ros.numerics import Number, anywhere
from dzobs_ros.settings import Setting, Values, one_each

AXES = "xyz"
PLACEMENT = ("x", "y", "z", "roll", "pitch", "yaw")


class Place(NamedTuple):
    """Where a number stands in the parameter file. `flat` has the settings by dotted name."""

    setting: str
    entries: tuple[str, ...] = ("",)  # the names of the setting's numbers
    entry: str = ""

    def numbers(self, flat: Values) -> list[float]:
        given = flat.get(self.setting, 0.0)
        used = given[: len(self.entries)] if isinstance(given, list) else given
        return one_each(used, self.entries, self.setting)

    def value(self, flat: Values) -> float:
        return self.numbers(flat)[self.entries.index(self.entry)]

    def changed(self, flat: Values, change: Callable[[float], float]) -> dict[str, Any]:
        """Entries of one name change alike, as do the mounts of a sensor's topics."""
        numbers = [
            change(number) if name == self.entry else number
            for name, number in zip(self.entries, self.numbers(flat), strict=True)
        ]
        return {self.setting: numbers if self.entry else numbers[0]}

    def beside(self, key: str) -> "Place":
        return self._replace(setting=f"{self.setting.rpartition('.')[0]}.{key}")


class Wording(NamedTuple):
    """How a finding tells an error: `opening`, and then each size by its sign.

    Unknowns with the same owner and opening are tested together, and told in one finding.
    """

    finding: str  # its kind
    opening: str  # with {owner}
    positive: str  # with {}, for the size
    negative: str


@dataclass(frozen=True)
class Unknown:
    """A constant error of what the file says, so zero means that the file is right."""

    # It is of the map. `tune` leaves that to the user, and only a gross error is told.
    is_surveyed: ClassVar[bool] = False

    # The deviation to expect of a working sensor. At 0, its size is fitted like a noise's.
    prior: Number = field(compare=False)
    wording: Wording = field(compare=False)
    # With a doc, the prior is a setting under `calibration`, and `online` learns the unknown.
    doc: str = field(default="", compare=False)
    # For an error that is rare, but large when it comes: its deviation then.
    gross_prior: float = field(default=0.0, compare=False)
    # The rest is filled in for one sensor or input.
    owner: str = ""
    name: str = ""
    place: Place | None = field(default=None, compare=False)  # None if no setting mends it
    prior_key: str = field(default="", compare=False)  # under `calibration`, if it has a doc
    is_learnt: bool = field(default=False, compare=False)

    @property
    def label(self) -> str:
        """As it is published: `uwb/range_offset`."""
        return f"{self.owner}/{self.name}"

    @property
    def group(self) -> tuple[str, str]:
        return self.owner, self.wording.opening

    def prior_setting(self, has_default: bool = True) -> Setting:
        default = self.prior if has_default else None
        return Setting("real", f"{self.doc} At 0 it is not learnt.", default, minimum=0.0)

    def configured(self, parameters: Values, key: str) -> dict[str, Any]:
        """Its prior and whether it is learnt, by the setting `calibration.<key>`."""
        calibration = parameters["calibration"]
        given = calibration.get(key, self.prior)
        if not (self.doc and anywhere(given > 0.0)):
            return {"is_learnt": False}
        return {"prior": given, "prior_key": key, "is_learnt": calibration["online"]}

    def mended(self, flat: Values, error: float) -> dict[str, Any]:
        """The settings that make up for this error."""
        return self.place.changed(flat, lambda value: value - error) if self.place else {}

    def size(self, error: float) -> str:
        return (self.wording.positive if error > 0.0 else self.wording.negative).format(abs(error))

    def is_fatal(self, error: float) -> bool:
        return False
