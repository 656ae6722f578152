"""Chooses the estimator, the context and the degree, by a greedy search on held-out stretches.

The search starts from what suits most logs and leaves it only for a clear gain, since the next day
will differ from the log by more than its own stretches differ.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from prs_ros.core.types import Progress
from prs_ros.density.disturbance import Kernels, LocationScale
from prs_ros.estimators.augmentation import can_vary
from prs_ros.estimators.direct import TRUSTS
from prs_ros.estimators.protocol import Estimator
from prs_ros.estimators.stepwise import Stepwise
from prs_ros.fitting.candidates import Candidate, Candidates
from prs_ros.fitting.trials import Judge, Trial
from prs_ros.sets.family import SHAPE_RISK

ERRORS, SMALLEST_GAIN = 1.5, 0.03
"""A clear gain passes this many standard errors, and this share of the cost."""
SECOND_TRY_ERRORS = 2.5
"""For the position, once the direct fit has refused it: a chance gain ties a model to a map."""
AS_GOOD = 0.005
HOPELESS = 0.15
"""A stepwise fit that starts this far behind the direct one is tried no further."""
HABITS = 0.1
"""What a fit without varied paths may gain from the log's habits, which the next day lacks."""
MOST_MONOMIALS = 20
TEMPERING_COST = 0.05
"""What less trust may add to the cost, and to the miss rate of the hardest quarter of rows."""
_STAGE, _USUAL_TRIALS = "Comparing contexts", 18


@dataclass(frozen=True)
class Selection:
    """What won. `trust` applies to the direct estimator."""

    candidate: Candidate
    degree: int
    trust: float
    compared: int


def select(candidates: Candidates, progress: Progress) -> Selection:
    """Search the contexts with the quicker estimator, then let the other challenge the winner."""
    judge = Judge(candidates, lambda done: progress(_STAGE, done, max(_USUAL_TRIALS, done + 2)))
    size, given = len(candidates.axes), candidates.options.degree
    affordable = [d for d in (2, 1, 3) if d == 1 or math.comb(size + d, d) <= MOST_MONOMIALS]
    search = _Search(candidates, judge, [given] if given else affordable)
    estimator, *others = candidates.estimators()
    best = search.context(candidates.first(estimator))
    if others:
        best = search.challenge(best)
    degree, trust = search.degree(best), search.trust(best)
    progress(_STAGE, 1, 1)
    return Selection(best, degree, trust, len(judge))


@dataclass(frozen=True)
class _Search:
    candidates: Candidates
    judge: Judge
    degrees: list[int]
    """The first wins ties."""

    def context(self, best: Candidate) -> Candidate:
        for change in self.candidates.changes(best.estimator):
            best = self._better(best, best.changed(**change))
        if self.candidates.options.environment is None:
            for column in best.context.environment:
                rest = tuple(other for other in best.context.environment if other != column)
                best = self._better(best, best.changed(environment=rest))
        return self._recipe(best)

    def challenge(self, direct: Candidate) -> Candidate:
        """`direct`, or a stepwise rival: it can follow paths that divide, and may drift.

        A tie goes to the rival only if it needs no history, since then nothing hidden compounds.
        """
        stepwise, *others = self.candidates.rivals(direct.context)
        for other in others:  # The frame is settled first, and a longer history tried only in it.
            if self.candidates.is_markov(other) or other.context.frame == stepwise.context.frame:
                stepwise = self._better(stepwise, other)
        behind = self.judge.gain(Trial(stepwise), Trial(direct))
        if behind.share - behind.error > HOPELESS:
            return direct
        if {"position": True} in self.candidates.changes("stepwise"):
            # One step shows a slippery patch more plainly than a whole path does.
            placed = stepwise.changed(position=True)
            if self._wins(Trial(stepwise), Trial(placed), errors=SECOND_TRY_ERRORS):
                stepwise = placed
        rival, held = self._final(self._recipe(stepwise)), self._final(direct)
        if self.candidates.is_markov(stepwise):
            return direct if self._wins(rival, held) else rival.candidate
        if can_vary(direct.context):  # The direct fit was made to unlearn those habits.
            gain = self.judge.gain(held, rival)
            return rival.candidate if gain.share - ERRORS * gain.error > HABITS else direct
        return rival.candidate if self._wins(held, rival) else direct

    def degree(self, candidate: Candidate) -> int:
        # Few rows lie before a junction, so a mean hides what one more degree saves there.
        divides = candidate.lscde and candidate.sharp
        degrees = sorted(self.degrees, reverse=True) if divides else self.degrees
        best, *others = (Trial(candidate, degree) for degree in degrees)
        # Rollouts are wrapped anew each time, and without jumps an ellipse wastes fewer of them.
        plain = candidate.lscde and not _has_jumps(self.judge.fitted(best))
        for other in others:
            least = 0 if plain and other.degree == 1 else SMALLEST_GAIN
            best = other if self._wins(best, other, least) else best
        return best.degree

    def trust(self, candidate: Candidate) -> float:
        """The least trust in the direct fit's scale that costs little.

        A learned scale is noisy, and large sets weigh most in a mean, so less than full trust gives
        smaller sets. A measured cause, such as wind or a command, is followed in full.
        """
        if candidate.estimator != "direct" or candidate.context.environment:
            return 1.0
        full = Trial(candidate, trust=1.0)
        count = self.candidates.table.independent(candidate.context.history)[-1] / 4
        allowed = SHAPE_RISK + max(TEMPERING_COST, 2 * math.sqrt(SHAPE_RISK / count))
        for trust in TRUSTS:
            trial = Trial(candidate, trust=trust)
            cheap = not self._wins(trial, full, TEMPERING_COST)
            if cheap and self.judge.hardest_misses(trial, full) <= allowed:
                break
        return trust

    def _recipe(self, plain: Candidate) -> Candidate:
        """Settle how the context is fitted, with sets that can show what that changes."""
        if plain.estimator == "direct":
            sharp = replace(plain, sharp=True)
            return sharp if self._wins(self._final(plain), self._final(sharp)) else plain
        best = replace(plain, lscde=True)
        if not _has_jumps(self.judge.fitted(Trial(best))):
            return best
        sharp = replace(best, sharp=True)  # Neither recipe is the safer one, so any gain counts.
        best = sharp if self.judge.gain(self._final(best), self._final(sharp)).share > 0 else best
        return plain if self._wins(self._final(best), self._final(plain)) else best

    def _final(self, candidate: Candidate) -> Trial:
        return Trial(candidate, self.degrees[0])

    def _better(self, old: Candidate, new: Candidate) -> Candidate:
        """`new` if it is clearly better, or if it needs less to go on and is as good."""
        if new == old:
            return old
        before, after = old.context, new.context
        if after.history < before.history or len(after.environment) < len(before.environment):
            return new if self.judge.gain(Trial(old), Trial(new)).share > -AS_GOOD else old
        # A fit with the position is not made to unlearn the log's habits, and gains by that alone.
        spared = old.estimator == "direct" and can_vary(before) and after.position
        return (
            new if self._wins(Trial(old), Trial(new), HABITS if spared else SMALLEST_GAIN) else old
        )

    def _wins(
        self, old: Trial, new: Trial, least: float = SMALLEST_GAIN, errors: float = ERRORS
    ) -> bool:
        gain = self.judge.gain(old, new)
        return gain.share > max(errors * gain.error, least)


def _has_jumps(estimator: Estimator) -> bool:
    """Whether the residuals change their shape from place to place."""
    density = isinstance(estimator, Stepwise) and estimator.density
    residual = isinstance(density, LocationScale) and density.residual
    return isinstance(residual, Kernels) and residual.estimate.contextual
