"""A Kalman filter finds its own gain. Its design step sets its degree of stability and levels."""

from collections.abc import Iterator

from dzobs_ros.numerics import Array
from dzobs_ros.synthesis.certificates.search import ProofSearch
from dzobs_ros.synthesis.gains.assessment import note_poles
from dzobs_ros.synthesis.gains.balancing import balanced_loop
from dzobs_ros.synthesis.gains.known_noise import steady_gain
from dzobs_ros.synthesis.gains.norms import error_system
from dzobs_ros.synthesis.gains.rates import note_faster, quietest_first
from dzobs_ros.synthesis.laws import Laws
from dzobs_ros.synthesis.linear.luenberger import first_guess
from dzobs_ros.synthesis.plant import natural_rate, require_detectable
from dzobs_ros.synthesis.region import Region
from dzobs_ros.synthesis.request import Request
from dzobs_ros.synthesis.result import Design, Slower


def kalman(request: Request) -> Iterator[Design]:
    request.linear_model()
    system, density = request.system, request.noise_density()
    asked = Region(float(max(request.region.least, request.observer["stability"])))
    require_detectable(system, asked)
    if density is None or request.periods is None:
        yield from _with_unknown_gain(request, asked.least)
        return

    def gain(region: Region) -> Array:
        return steady_gain(request, region.least)

    def noise_gain(L: Array) -> float:
        return error_system(system, L, request.error_weight).noise_gain()

    if asked.least > request.observer["stability"]:
        gains = quietest_first(asked, gain, noise_gain, step=system.step)
    else:  # a stability that the spec gives is kept
        gains = iter([(asked, gain(asked))])
    for region, L in gains:
        design = _with_stability(request, region.least)
        note_faster(design, asked, region)
        yield from _with_steady_gain(request, design, L)


def _with_stability(request: Request, stability: float) -> Design:
    model, design = request.linear_model(), Design()
    if stability:
        design.set("observer.stability", stability, "Old data fade at least this fast, in 1/s.")

    def slower(share: float) -> Slower:
        """The poles of a plant of second order go with the fourth root of the density."""
        density = model.process_density[: len(model.states)] * share**4
        how = f"{share**4:.2g} of the process_density"
        how += f", and a stability of {share * stability:.3g}" if stability else ""
        settings = {"model.process_density": density, "observer.stability": share * stability}
        return Slower(settings, how)

    design.slower = slower
    return design


def _with_unknown_gain(request: Request, stability: float) -> Iterator[Design]:
    design = _with_stability(request, stability)
    design.rate, design.kept_share = max(stability, natural_rate(request.system)), 0.0
    design.assumed_period = request.longest_period or 0.01 / design.rate
    design.note("figure", "The plant is detectable.")
    design.note("warning", "For poles and levels, give sample_period and each sensor's std.")
    laws = Laws(request, design.rate)
    return laws.unproven(design, laws.guideline(lambda share: True))


def _with_steady_gain(request: Request, design: Design, L: Array) -> Iterator[Design]:
    kind = "predictor" if request.system.step else "continuous filter"
    note_poles(design, request, L, f"With the steady gain of the {kind}", Region())
    if violation := request.region.violation(request.system.poles(L)):
        design.note("warning", f"The noise settings fix a Kalman filter's poles, and {violation}.")
    design.rate = min(design.rate, 0.5 / request.longest_period)
    loop, laws = balanced_loop(*request.by_channel(L)), Laws(request, design.rate)
    if laws.names:
        design.note("guideline", "The gain varies, so nothing is proven of the redesigned filter.")
    return laws.unproven(design, first_guess(loop, laws, ProofSearch(request, loop, laws)))
