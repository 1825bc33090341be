"""What every nonlinear design ends with: the check of its sampling, and its levels."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.numerics import Array
from dzobs_ros.observers import OBSERVERS
from dzobs_ros.synthesis.laws import Laws
from dzobs_ros.synthesis.region import show_poles
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design


def note_poles(design: Design, loop: Array, name: str) -> None:
    """The slowest sets the design's rate."""
    poles = np.linalg.eigvals(loop)
    # Rounding splits a repeated pole by about this much.
    shown = np.where(np.abs(poles.imag) > 0.02 * np.abs(poles), poles, poles.real)
    design.rate = -float(poles.real.max())
    design.note("figure", f"The poles of {name} are {show_poles(shown)}.", slowest_pole=design.rate)


def longest_period(request: Request, design: Design) -> float:
    """That the observer itself will allow."""
    values = request.completed(design.settings)["observer"]
    return OBSERVERS[request.kind](request.model, values).max_period


def completed(
    request: Request, design: Design, loops: Sequence[tuple[System, Array]] = ()
) -> Iterator[Design]:
    """`loops` are linearisations, each with the part of its gain that a dead zone weakens."""
    design.stable_period = longest = longest_period(request, design)
    if request.longest_period > longest:
        raise InputError(
            f"synthesis.sample_period: the gain that this design needs is good only for periods up "
            f"to {longest:.3g} s, not {request.longest_period:g} s. Sample faster, or ask for less"
        )
    if longest < math.inf:
        design.note(
            "guideline",
            f"Samples must come at least every {longest:.3g} s. That is from the linearised "
            "sampled loop; the nonlinear one has no proof.",
            max_period=longest,
        )
    stable = [(system, L) for system, L in loops if system.poles(L).real.max() < 0.0]
    laws = Laws(request, design.rate)
    if laws.names:
        design.note("guideline", "Nothing is proven of the redesign. It rests on simulation alone.")
    levels = laws.guideline(
        lambda share: all(system.poles(share * L).real.max() < 0.0 for system, L in stable)
    )
    yield from laws.unproven(design, levels)
