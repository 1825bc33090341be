"""The input-affine observer: its rate, and whether the input lets it see the state."""

import numpy as np

from dzobs_ros.models.plants.structure import Structure
from dzobs_ros.models.plants.user_code import DomainError
from dzobs_ros.numerics import Array
from dzobs_ros.settings import Values
from dzobs_ros.synthesis.nonlinear.brief import Brief
from dzobs_ros.synthesis.result import Design


def _is_observable(A: Array, C: Array) -> bool:
    """By Hautus's test, with a tolerance for a Jacobian from differences."""
    size = max(float(np.linalg.norm(A, 2)), 1e-300)
    rows = C / np.maximum(np.linalg.norm(C, axis=1, keepdims=True), 1e-300)
    return all(
        np.linalg.matrix_rank(np.vstack([(A - pole * np.eye(len(A))) / size, rows]), 1e-7) == len(A)
        for pole in np.linalg.eigvals(A)
    )


def _is_blind_at_rest(structure: Structure, C: Array) -> bool:
    plant = structure.plant
    try:
        with np.errstate(all="ignore"):
            A = plant.jacobian(structure.probes[0].state, (0.0,) * len(plant.inputs))
    except DomainError:  # this plant's input is never zero
        return False
    return bool(np.isfinite(A).all()) and not _is_observable(A, C)


def input_affine(spec: Values) -> Design:
    brief = Brief(spec, uses=[])
    structure, design = Structure(brief.model, brief.kind), brief.design
    structure.require_input_affine()
    C, rate = structure.output_matrix(), brief.observer.get("stability", brief.rate)
    design.set("observer.stability", rate)
    design.note(
        "guideline",
        f"By construction eᵀPe falls as exp(-{2.0 * rate:g} t), at any sample period. The error "
        "itself follows only while the input keeps the plant observable, so that P stays positive.",
        decay_rate=rate,
    )
    if not any(_is_observable(probe.jacobian, C) for probe in structure.probes):
        design.note("warning", "The plant is not observable under any constant input tried.")
    elif _is_blind_at_rest(structure, C):
        design.note("warning", "The plant is not observable while its input is zero.")
    return brief.finish(rate)
