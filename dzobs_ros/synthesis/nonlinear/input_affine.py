"""The input-affine observer: its rate, and whether the input lets it see the state."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dzobs_ros.models.plants.state_space.observability import observable_part
from dzobs_ros.models.plants.state_space.system import System
from dzobs_ros.models.plants.structure import Structure
from dzobs_ros.models.plants.user_code import DomainError
from dzobs_ros.synthesis.gains.rates import with_a_rate
from dzobs_ros.synthesis.nonlinear.completion import completed
from dzobs_ros.synthesis.plant import require_detectable
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design, Slower


def _is_observable(system: System, rate: float) -> bool:
    return not len(observable_part(system, rate).hidden_poles)


def _is_blind_at_rest(structure: Structure, system: System, rate: float) -> bool:
    plant = structure.plant
    try:
        A = plant.jacobian(structure.probes[0].state, (0.0,) * len(plant.inputs))
    except DomainError:  # this plant's input is never zero
        return False
    return bool(np.isfinite(A).all()) and not _is_observable(replace(system, A=A), rate)


def input_affine(request: Request) -> Iterator[Design]:
    structure, design = Structure(request.model, request.kind), Design()
    structure.require_input_affine()
    structure.output_matrix()
    rate = design.rate = request.observer.get("stability") or with_a_rate(request, design).least
    if request.is_linear:
        require_detectable(request.system, rate=rate)
    design.set("observer.stability", rate)
    design.note(
        "guideline",
        f"By construction, without a redesign, eᵀPe falls as exp(-{2.0 * rate:g} t) at any sample "
        "period. The error itself follows only while the input keeps the plant observable, so "
        "that P stays positive.",
        decay_rate=rate,
    )
    if not any(_is_observable(each, rate) for each in request.linearisations):
        design.note("warning", "The plant is not observable under any constant input tried.")
    elif _is_blind_at_rest(structure, request.system, rate):
        design.note("warning", "The plant is not observable while its input is zero.")
    design.slower = lambda share: Slower(
        {"observer.stability": share * rate}, f"decay_rate: {share * rate:.3g}"
    )
    if request.longest_period:
        design.rate = min(rate, 0.5 / request.longest_period)
    yield from completed(request, design)
