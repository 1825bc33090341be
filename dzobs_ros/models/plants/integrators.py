"""A chain of integrators, which makes an observer a differentiator."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.linear import PROCESS_DENSITY, Linear
from dzobs_ros.settings import Entry, Setting, Values

_NAMES = ("value", "rate", "acceleration", "jerk", "snap", "crackle", "pop")


class Integrators(Linear):
    """x₁' = x₂, …, xₙ' = 0, y = x₁: any signal, and its first n - 1 derivatives."""

    settings: ClassVar[Mapping[str, Entry]] = {
        "derivatives": Setting(
            "integer",
            "How many derivatives to estimate. Default: one, or as many as `states` names.",
            minimum=0,
            maximum=len(_NAMES) - 1,
        ),
        "states": Setting(
            "texts",
            "Names of the signal and its derivatives; the first is also the output's. "
            f"Default: {', '.join(_NAMES[:4])}, …",
            lengths=tuple(range(1, len(_NAMES) + 1)),
        ),
        "process_density": PROCESS_DENSITY,
    }

    def __init__(self, values: Values) -> None:
        states = values.get("states") or _NAMES[: values.get("derivatives", 1) + 1]
        n = len(states)
        if values.get("derivatives", n - 1) != n - 1:
            raise InputError(
                f"model.states: expected {values['derivatives'] + 1} names, for the signal and "
                f"each derivative, found {n}"
            )
        matrices = {"A": np.eye(n, k=1).ravel().tolist(), "C": np.eye(1, n).ravel().tolist()}
        super().__init__({**values, **matrices, "states": states, "outputs": states[:1]})
