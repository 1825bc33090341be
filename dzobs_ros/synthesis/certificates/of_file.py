"""The certificate of a finished file, found afresh: its comments may be out of date."""

from typing import Any

import numpy as np

from dzobs_ros.errors import InputError
from dzobs_ros.estimator.build import build, law_name
from dzobs_ros.observers import OBSERVERS
from dzobs_ros.observers.luenberger import Luenberger
from dzobs_ros.observers.sampled import longest_stable_period
from dzobs_ros.parameters import check_parameters, flatten
from dzobs_ros.redesign.base import Law
from dzobs_ros.settings import Values
from dzobs_ros.synthesis.certificates.search import ProofSearch
from dzobs_ros.synthesis.certificates.statements import state
from dzobs_ros.synthesis.gains.assessment import note_poles
from dzobs_ros.synthesis.gains.balancing import balanced_loop
from dzobs_ros.synthesis.laws import Laws
from dzobs_ros.synthesis.linear.luenberger import is_stable_when_sampled, why_unproven
from dzobs_ros.synthesis.region import Region
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design, Finding
from dzobs_ros.synthesis.spec import SPEC_SCHEMA


def certificate(parameters: Values, period: float) -> list[Finding]:
    """Of a linear plant's observer, with a sample of every sensor in each `period`."""
    observer = OBSERVERS[parameters["observer"]["type"]]
    if not issubclass(observer, Luenberger):
        return [Finding("warning", "Nothing is proven: a Kalman filter's gain varies.")]
    values = {**flatten(parameters), **_levels(parameters), "synthesis.sample_period": period}
    request, design = Request(check_parameters(values, SPEC_SCHEMA)), Design()
    L = observer.read_gain(request.observer, *request.linear_model().C.T.shape)
    L = L @ request.output_selection(observer.members).T
    if request.system.poles(L).real.max() >= 0.0:
        raise InputError("observer: with only the outputs that a sensor measures, it is not stable")
    if not is_stable_when_sampled(request, L):
        raise InputError(
            f"--sample-time: at {period:g} s the sampled loop is unstable. The gain is stable for "
            f"periods up to {longest_stable_period(request.system, L):.3g} s"
        )
    with np.errstate(all="ignore"):  # what overflows fails its check
        try:
            note_poles(design, request, L, "With this gain", Region())
            loop, laws = (
                balanced_loop(*request.by_channel(L), request.sensors),
                Laws(request, design.rate),
            )
            search = ProofSearch(request, loop, laws, is_given=True)
            redesigned = search.redesigned()
            if proof := redesigned or search.plain:
                state(design, request, laws, proof, search.longest_period(proof))
            if not redesigned:
                design.note("warning", f"{why_unproven(request, loop, laws)}.")
        except (np.linalg.LinAlgError, OverflowError):
            design.note("warning", "Nothing is proven: the problem is too ill-conditioned.")
    return design.findings


def _levels(parameters: Values) -> dict[str, Any]:
    """With the defaults spelt out, since synthesis would design what a file leaves open."""
    tracker = build(parameters).tracker
    levels: dict[str, Any] = {}
    for law in tracker.stages:
        assert isinstance(law, Law)
        given, name = parameters["redesign"][law.role], f"redesign.{law.role}"
        levels |= {f"{name}.law": law_name(given, tracker.observer), f"{name}.decay": law.decay}
        levels |= {} if "weight" in given else {f"{name}.gain": law.gain}
    return levels
