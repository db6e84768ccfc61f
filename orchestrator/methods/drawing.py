"""Posterior draws about a best fit: the last stage of every method that makes the model linear.

With G the slopes in units of the errors, a draw is from N(best fit, C), C = (I + G'G)⁻¹. It is
simulated and moved by C G' (its linear prediction less its simulated one), if that comes closer.

A costly history is left out until the draws' natural states are in order, which takes most of the
rounds. The draws then go round again, with it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator import eki
from orchestrator.methods.linearised import Linearised
from orchestrator.methods.method import (
    COLD_START,
    Evaluation,
    Memory,
    Method,
    Origin,
    Own,
    Proposal,
)
from orchestrator.methods.randomness import Purpose
from orchestrator.methods.steady_states import ColdStarts, choose_states

# Squared lengths in posterior stds, for each direction that the data decide, in each round.
_WORTH_CORRECTING = (0.01, 0.5, 1.0, 2.0, 3.0, 3.0, 3.0, 3.0)
_ROUNDS_IF_COSTLY = 5
_LOST_IN_THE_NOISE = 0.4  # a quantity's mean squared gap that is worth no second costly try
_OUTLYING, _HARDLY = 3.0, 0.5  # times the squared gap of the better draws, and its own before
_STUBBORN = 2.0  # a mean squared gap that is worth a costly Jacobian
_MOST_REPLACEMENTS = 3
_SHORT_STEP, _FAR = 0.5, 3.0
HOPELESS = 5.0  # so far that another method is worth its cost
STALLED = "the search stopped far short of a best fit"
# Signs of a model that is too nonlinear.
_EXCESS_MISFIT = 1.0
_FAR_MOVE = 1.0  # posterior stds
_MANY = 0.2


@dataclass(frozen=True)
class Draws(Memory):
    mode: np.ndarray  # (n,) the best fit
    uncorrected: np.ndarray  # (J, n)
    draws: np.ndarray  # (J, n) the closest that each has come
    gaps: np.ndarray  # (J, d) by which those miss their linear predictions; infinite until known
    shares: np.ndarray  # (J,) how bold each one's next correction is, from 1 at first
    homes: np.ndarray  # (J, 2) the iteration and the particle that hold each
    round: int = 0
    failed: int = 0  # in the first round
    natural_only: bool = False
    naturals_done: bool = False


@dataclass(frozen=True)
class Outcome:
    """How far the draws bear the linear model out."""

    excess: float  # a typical one's mean squared miss of its linear prediction, in errors
    moved_far: float  # the share of the unknowns that were corrected by more than their spread
    failed: int
    count: int

    def doubts(self) -> list[str]:
        signs = {
            f"the draws miss their linear predictions by {np.sqrt(self.excess):.2g} times the "
            "errors": self.excess > _EXCESS_MISFIT,
            f"the corrections moved {self.moved_far:.0%} of the unknowns by more than their "
            "spread": self.moved_far > _MANY,
        }
        return [sign for sign, is_seen in signs.items() if is_seen]


def is_far(model: Linearised, limit: float = _FAR) -> bool:
    """Whether a model's point misses the data, which its slopes say could be fitted far better."""
    return not model.fits and model.better_fit > limit * (1 + model.curvature.decided)


class Drawing(Method[Own]):
    """A method that ends with such draws. It gives `judged`, and keeps what makes its model."""

    def judged(
        self, last: Evaluation, final: Proposal, model: Linearised, outcome: Outcome
    ) -> Proposal:
        """The posterior, with the method's own verdict on it."""
        raise NotImplementedError

    def drawing_rounds(self) -> list[int]:
        count = self.settings.particles
        rounds = [count, count, count // 2, count // 4, min(count, self.traits().cold_checks)]
        return rounds + [count, count] * self._begins_natural

    @property
    def _begins_natural(self) -> bool:
        return not self.traits().cheap and 0 < self.data.is_later.mean() < 1

    def begin_draws(
        self,
        model: Linearised,
        start: Origin,
        t: float,
        kept: Sequence[Memory],
        trusted: float = np.inf,
    ) -> Proposal:
        """`trusted` is the length of step, in prior stds, that the slopes have proved good for."""
        # A last step that is lost in the draws' spread is taken on trust. They will be simulated.
        is_short = model.promise < _SHORT_STEP * (0.2 + model.curvature.decided)
        count, mode = self.settings.particles, model.stepped(trusted if is_short else 0)
        draws = model.draw(mode, count, self.rng(0, Purpose.MOVE))
        gaps = np.full((count, len(self.data.values)), np.inf)
        memory = Draws(mode, draws, draws, gaps, np.ones(count), np.tile(start[:2], (count, 1)))
        memory = replace(memory, natural_only=self._begins_natural)
        note = f"drawing {count} models about it"
        proposal = Proposal(draws, t, [*kept, memory], note=note, origins=[start] * count)
        return _for_stages(memory, with_errors(proposal, model))

    def after_draws(self, last: Evaluation, model: Linearised, kept: Sequence[Memory]) -> Proposal:
        before = last.recall(Draws)
        if before.natural_only:
            is_unread = self.data.is_later & ~np.isnan(last.predictions).all(axis=1)[:, None]
            filled = np.where(is_unread, model.predict(last.particles), last.predictions)
            last = replace(last, predictions=filled)
        if last.has(ColdStarts) and len(last.recall(ColdStarts).trying):
            return self._after_cold_starts(last, model, kept)
        return self._after_round(last, model, kept)

    def _after_round(self, last: Evaluation, model: Linearised, kept: Sequence[Memory]) -> Proposal:
        """Keep what came closer. Then correct, or replace a failure, or copy, each draw."""
        before = last.recall(Draws)
        starts = [last.recall(ColdStarts)] if last.has(ColdStarts) else []
        found = model.gaps(last.predictions, model.predict(before.uncorrected))
        now, then = (self.data.mean_squares(each).sum(axis=1) for each in (found, before.gaps))
        closer = now <= then
        closer &= ~np.isnan(self.data.misfits(last.predictions))
        here = np.column_stack([np.full(len(closer), last.index), np.arange(len(closer))])
        gaps = np.where(closer[:, None], found, before.gaps)
        failed, done = np.isinf(gaps.sum(axis=1)), before.round
        draws, uncorrected = (
            np.where(closer[:, None], last.particles, before.draws),
            before.uncorrected,
        )
        if failed.any():
            number = done + 1 + before.naturals_done * last.index
            spares = model.draw(before.mode, len(draws), self.rng(number, Purpose.MOVE))
            draws, uncorrected = (
                np.where(failed[:, None], spares, x) for x in (draws, uncorrected)
            )
        if done == 1 and not before.naturals_done and (is_lost := _lost(before.gaps, gaps)).any():
            # The best fit may lie beside a jump, with half of the draws beyond it.
            mirrored = 2 * before.mode - before.uncorrected
            draws, uncorrected = (
                np.where(is_lost[:, None], mirrored, x) for x in (draws, uncorrected)
            )
            gaps[is_lost], failed = np.inf, failed | is_lost
        shares = before.shares * np.where(closer, 2 if done else 1, 1 / 8)
        memory = replace(
            before,
            uncorrected=uncorrected,
            draws=draws,
            gaps=gaps,
            shares=np.where(failed, 1, shares),
            homes=np.where(closer[:, None], here, before.homes),
            round=done + 1,
            failed=before.failed + (0 if done else int(failed.sum())),
        )
        rounds = len(_WORTH_CORRECTING) if self.traits().cheap else _ROUNDS_IF_COSTLY
        worth = _WORTH_CORRECTING[done] if done < rounds else np.inf
        to_close = np.where(failed[:, None], 0, gaps)
        if before.naturals_done:
            to_close *= self.data.is_later
        if done and not self.traits().cheap:
            is_open = self.data.mean_squares(to_close) > _LOST_IN_THE_NOISE
            to_close *= is_open @ self.data.rows_by_quantity
        moving = model.correction_sizes(to_close).max(axis=1) > worth
        proposal = Proposal(
            self._corrected(last, model, memory, to_close * moving[:, None]),
            later(last.t, 1 / 2),
            [*kept, memory, *starts],
            note=f"correcting {moving.sum()} draws, and replacing {failed.sum()}",
            origins=[Origin(*row) for row in np.column_stack([memory.homes, ~(moving | failed)])],
            successes_needed=0,
        )
        proposal = with_errors(proposal, model)
        if moving.any() or (failed.any() and done < _MOST_REPLACEMENTS):
            return _for_stages(memory, proposal)
        good = self.rng(0, Purpose.COLD_CHECK).permutation(np.flatnonzero(~failed))
        if before.naturals_done or not len(trying := good[: self.traits().cold_checks]):
            return self._after_rounds(last, model, memory, proposal, kept, starts)
        return _with_cold_starts(proposal, ColdStarts(trying), kept, memory)

    def _after_cold_starts(
        self, last: Evaluation, model: Linearised, kept: Sequence[Memory]
    ) -> Proposal:
        memory, rng = last.recall(Draws), self.rng(last.index, Purpose.STATES)
        chosen, starts = choose_states(last, model, last.recall(ColdStarts), rng)
        predictions = last.predictions[chosen]
        is_good = ~np.isnan(predictions.sum(axis=1))
        gaps = model.gaps(predictions, model.predict(memory.uncorrected))
        memory = replace(memory, gaps=np.where(is_good[:, None], gaps, np.inf))
        origins = [
            Origin(last.index, at, True) if good else Origin(*home)
            for at, good, home in zip(chosen, is_good, memory.homes, strict=True)
        ]
        proposal = with_errors(Proposal(memory.draws, later(last.t, 1 / 2), origins=origins), model)
        rest = np.setdiff1d(np.flatnonzero(is_good), starts.trying)
        if starts.is_open and len(rest) and not last.recall(ColdStarts).tried:
            return _with_cold_starts(proposal, replace(starts, trying=rest), kept, memory)
        ended = replace(starts, trying=rest[:0])
        return self._after_rounds(last, model, memory, proposal, kept, [ended])

    def _after_rounds(
        self,
        last: Evaluation,
        model: Linearised,
        memory: Draws,
        copies: Proposal,
        kept: Sequence[Memory],
        starts: Sequence[ColdStarts],
    ) -> Proposal:
        """Go round again with the later stages, if they were left out, or else gather the draws."""
        if memory.natural_only:
            again = replace(
                memory,
                gaps=np.full_like(memory.gaps, np.inf),
                shares=np.ones_like(memory.shares),
                homes=np.array([origin[:2] for origin in copies.origins]),
                round=0,
                natural_only=False,
                naturals_done=True,
            )
            return replace(
                copies,
                memory=[*kept, again, *starts],
                successes_needed=eki.MIN_SUCCESSES,
                note="simulating the draws' histories",
            )
        outcome = _outcome(memory)
        found = {
            "directions_decided": model.curvature.decided,
            "excess_misfit": outcome.excess,
            "moved_far": outcome.moved_far,
        }
        final = replace(
            copies,
            t=1.0,
            memory=(),
            successes_needed=eki.MIN_SUCCESSES,
            note="gathering the posterior draws",
            left_out=model.left_out(),
            diagnostics=found | (starts[0].diagnostics() if starts else {}),
        )
        return self.judged(last, final, model, outcome)

    def own_slopes(self, last: Evaluation, chosen: list[int]) -> Iterator[np.ndarray | None]:
        """At each of these particles, if the method has any."""
        return (None for _ in chosen)

    def _corrected(
        self, last: Evaluation, model: Linearised, memory: Draws, to_close: np.ndarray
    ) -> np.ndarray:
        """The first correction uses the best fit's slopes. A draw that resists gets its own."""
        moving = to_close.any(axis=1)
        resists = moving & ~np.isnan(last.predictions).any(axis=1) & (memory.round > 1)
        if not self.traits().cheap:
            resists &= self.data.mean_squares(to_close).max(axis=1) > _STUBBORN
            resists &= memory.round > 2 and not memory.natural_only
        own, moved = self.own_slopes(last, np.flatnonzero(resists).tolist()), memory.draws.copy()
        for at in np.flatnonzero(moving):
            slopes = next(own) if resists[at] else None
            moved[at] = model.corrected(moved[at], to_close[at], memory.shares[at], slopes)
        return moved


def with_errors(proposal: Proposal, model: Linearised) -> Proposal:
    return replace(proposal, error_scales=model.errors.scales, discrepancy=model.errors.discrepancy)


def later(t: float, share: float = 1 / 6) -> float:
    """After one more step of a run whose length is not known. It never reaches 1."""
    return min(t + (1 - t) * share, float(np.nextafter(1, 0)))


def _for_stages(memory: Draws, proposal: Proposal) -> Proposal:
    if not memory.natural_only:
        return proposal
    return replace(proposal, natural_only=True, note=f"{proposal.note} (natural states only)")


def _with_cold_starts(
    copies: Proposal, starts: ColdStarts, kept: Sequence[Memory], memory: Draws
) -> Proposal:
    proposal = replace(
        copies,
        particles=np.vstack([copies.particles, copies.particles[starts.trying]]),
        memory=[*kept, memory, starts],
        origins=[*copies.origins, *[COLD_START] * len(starts.trying)],
        note=f"trying {len(starts.trying)} draws from a cold start, for other steady states",
        successes_needed=0,
    )
    return _for_stages(memory, proposal)


def _lost(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The draws that miss far more than others, and that a correction has hardly helped.

    Their gap is no bend in the model but a jump: a plume has died, or moved to another column.
    """
    before, after, count = (before**2).sum(axis=1), (after**2).sum(axis=1), after.shape[1]
    known = np.isfinite(before)
    usual = np.quantile(after[known], 0.2)
    return known & (after > _HARDLY * before) & (after > _OUTLYING * usual + count / 20 + 10)


def _outcome(memory: Draws) -> Outcome:
    good = np.isfinite(memory.gaps).all(axis=1)
    moved = np.sqrt(((memory.draws - memory.uncorrected)[good] ** 2).mean(axis=0))
    far = moved > _FAR_MOVE * memory.uncorrected.std(axis=0, ddof=1) + 1e-9
    excess = float(np.median((memory.gaps[good] ** 2).mean(axis=1)))
    return Outcome(excess, float(far.mean()), memory.failed, len(good))
