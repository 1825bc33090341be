"""What a proof says, in words, and the `max_period` that follows from it."""

import math

import numpy as np

from dzobs_ros.settings import one_each
from dzobs_ros.synthesis.certificates.levels import Proof
from dzobs_ros.synthesis.certificates.lyapunov import CHECKED_INTERVALS
from dzobs_ros.synthesis.certificates.sampling import Asynchronous, Discrete, Sampling, Synchronous
from dzobs_ros.synthesis.laws import Laws
from dzobs_ros.synthesis.lmi import written
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design, one_or_each, show


def state(design: Design, request: Request, laws: Laws, proof: Proof, longest: float) -> None:
    """`longest` is the interval up to which it holds, if with no rate; 0 in continuous time."""
    sampling, subject = proof.sampling, laws.subject(is_redesigned=any(proof.levels))
    claim = f"the error of {subject} goes to zero from any start"
    if proof.rate and not isinstance(sampling, Asynchronous):
        claim += f", at a rate of at least {proof.rate:.3g} /s"
    if not longest:
        design.note("proven", f"In continuous time, {claim}.")
        return
    limits = np.full(len(request.sensor_names), longest)
    if isinstance(sampling, Asynchronous):
        limits = written(longest * sampling.shares)
    more = ""
    if isinstance(sampling, (Synchronous, Asynchronous)) and longest > sampling.longest:
        more = f" It still converges with intervals up to {show(limits)} s."
    design.note(
        "proven",
        f"Sampled as the node does, with {_when(request, sampling)}, {claim}.{more}",
        max_period=longest,
    )
    outputs = request.model.outputs
    by_output = np.zeros(len(outputs))
    np.maximum.at(by_output, request.outputs, limits[request.sensors])
    by_output[by_output == 0.0] = longest
    wanted = one_each(request.observer.get("max_period", math.inf), outputs, "observer.max_period")
    design.set(
        "observer.max_period",
        one_or_each(np.minimum(by_output, wanted)),
        f"The node warns of samples slower than this, in s: {subject} is proven up to here.",
    )


def _when(request: Request, sampling: Sampling) -> str:
    if isinstance(sampling, Asynchronous):
        return (
            f"{', '.join(request.sensor_names)} each in its own time, at any intervals up to "
            f"{show(sampling.longest * sampling.shares)} s"
        )
    if isinstance(sampling, Discrete):
        missed = "no two in a row missed" if len(sampling.strides) > 1 else "none missed"
        stamps = f"within {sampling.jitter:g} of a step" if sampling.jitter else "on their steps"
        return f"a sample every {request.longest_period:g} s, {missed}, and stamps {stamps}"
    assert isinstance(sampling, Synchronous)
    if sampling.shortest == sampling.longest:
        return f"even intervals of {sampling.longest:.4g} s"
    return (
        f"any mix of intervals from {sampling.shortest:.4g} to {sampling.longest:.4g} s (the LMI "
        f"was checked at {CHECKED_INTERVALS} of them, and not between)"
    )
