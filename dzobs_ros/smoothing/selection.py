"""Which unknowns the recordings show to be other than zero: Bayesian model selection."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dzobs_ros.numerics import Array
from dzobs_ros.smoothing.noise import Noise
from dzobs_ros.smoothing.posterior import Posterior, by_group
from dzobs_ros.smoothing.priors import Priors, is_common, wide_prior
from dzobs_ros.smoothing.smoother import Smoother, Solution
from dzobs_ros.unknowns.base import Unknown
from dzobs_ros.unknowns.of_readings import AnchorShift, Scale

# Log Bayes factors. The first is about four deviations; three would not do, as the noise is
# itself an estimate. The second is enough for one unknown of a group that has the first.
_DECISIVE, _POSITIVE = 5.0, 1.0
_NEGLIGIBLE = 0.02  # as a share of the prior
_GROSS_EFFECT = 2.5  # deviations of the readings, for an anchor's error to be told from rough data
_FIRST_ROUNDS = 4
_MOST_SCREENED, _MOST_FREED = 24, 3  # groups of rare unknowns


class Selection(NamedTuple):
    solution: Solution  # in which only the selected unknowns are free
    selected: Posterior
    all_free: Posterior  # with all the common ones free too
    evidence: Mapping[Unknown, float]  # the log Bayes factor of each selected one's group


def select(smoother: Smoother, start: tuple[Array, Noise], held: Collection[Unknown]) -> Selection:
    """Solves with all common unknowns free, and frees rare ones for as long as they prove real.
    Those that are `held` are estimated, but keep the file's value in the end."""
    common = {each for each in smoother.equations.unknowns if is_common(each)}
    # In a small room a scale looks much like an offset, and would run away with it from a poor
    # first guess. So the scales come second.
    if scales := {each for each in common if isinstance(each, Scale)}:
        start = smoother.solve(*start, Priors(common - scales), _FIRST_ROUNDS)[:2]
    solution = smoother.solve(*start, Priors(common))
    for _ in range(_MOST_FREED):
        if not (suspect := _rare_suspect(smoother, solution)):
            break
        free = {*solution.priors.free, *suspect}
        tried = smoother.solve(solution.guess, _unbiased(solution.noise), Priors(free))
        if not set(suspect) & set(_eliminated(smoother, tried, ()).free):
            break
        solution = tried
    left = _eliminated(smoother, solution, held)
    evidence = {each: left.evidence(group) for group in by_group(left.free) for each in group}
    # One that the data leave open may have run far, and taken the path with it.
    all_free = Posterior(smoother, solution)
    dropped = (each for each in all_free.free if each not in left.free)
    if all(abs(all_free.value(each)) < wide_prior(each) for each in dropped):
        start = solution[:2]
    # The noise then covers all that keeps the file's value.
    final = smoother.solve(*start, Priors(set(left.free)))
    return Selection(final, Posterior(smoother, final), all_free, evidence)


def _eliminated(smoother: Smoother, solution: Solution, held: Collection[Unknown]) -> Posterior:
    """Backward elimination: the one with the least evidence goes, until all have enough."""
    posterior, vehicle = Posterior(smoother, solution), smoother.equations.vehicle
    for each in [each for each in posterior.free if each in held]:
        posterior.tighten(each)
    while posterior.free:
        margins = {}
        for group in by_group(posterior.free):
            whole = posterior.evidence(group) - _DECISIVE
            is_slight = group[0].is_surveyed and posterior.effect(group) < _GROSS_EFFECT
            for each in group:
                # With no odometry, the size of the path rests on its assumed smoothness alone.
                is_doubtful = isinstance(each, Scale) and not vehicle.has_odometry
                own = posterior.evidence([each]) - (_DECISIVE if is_doubtful else _POSITIVE)
                is_vague = not posterior.std(each) < (each.gross_prior or each.prior)
                is_negligible = abs(posterior.value(each)) < _NEGLIGIBLE * each.prior
                stays = min(whole, own) >= 0.0 and not (is_slight or is_vague or is_negligible)
                margins[each] = stays, min(whole, own), own
        weakest = min(margins, key=margins.__getitem__)
        if margins[weakest][0]:
            break
        posterior.tighten(weakest)
    return posterior


def _unbiased(noise: Noise) -> Noise:
    """One wrong anchor swells the variance of all the anchors' biases, and hides among them."""
    return noise._replace(bias=np.minimum(noise.bias, noise.slow + noise.white / 4))


def _rare_suspect(smoother: Smoother, solution: Solution) -> Sequence[Unknown]:
    """Forward selection: the group of rare unknowns that would gain the most by a wide prior."""
    equations, (guess, noise, _, priors, weights, *_) = smoother.equations, solution
    tight = priors.variances(equations, guess, _unbiased(noise).bias)
    variance = dict(zip(equations.unknowns, tight.tolist(), strict=True))
    is_erratic = equations.erratic > 0.0

    def mostly(marked: NDArray[np.bool_], group: Sequence[Unknown]) -> bool:
        return bool(marked[equations.readings_with[group[0]]].mean() > 0.5)

    rare = (each for each in equations.unknowns if each.gross_prior and each not in priors.free)
    groups = [
        group
        for group in by_group(rare)
        # A blocked anchor also fits better when it is moved away, but stays erratic.
        if not (isinstance(group[0], AnchorShift) and mostly(is_erratic, group))
    ]
    # Readings that count for little pull little, however wrong they are.
    unheard = [group for group in groups if mostly(is_erratic | (weights.readings < 0.5), group)]
    groups.sort(
        key=lambda group: -sum(guess[equations.column[u]] ** 2 / variance[u] for u in group)
    )
    if not (groups := (unheard or groups)[:_MOST_SCREENED]):
        return ()
    posterior = Posterior(smoother, solution, [each for group in groups for each in group])
    for each in (each for group in groups for each in group if not each.prior):
        posterior.tighten(each, variance[each])
    best = max(groups, key=posterior.evidence_if_freed)
    return best if unheard or posterior.evidence_if_freed(best) > _DECISIVE else ()
