"""Levenberg-Marquardt to the best fit, with the model's own Jacobian, and then draws about it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orchestrator.errors import RunStopped
from orchestrator.likelihood.variation import size_of
from orchestrator.methods.advice import capped, too_nonlinear
from orchestrator.methods.drawing import (
    HOPELESS,
    STALLED,
    Drawing,
    Draws,
    Outcome,
    is_far,
    later,
    with_errors,
)
from orchestrator.methods.frames import Frame, parts_of
from orchestrator.methods.linearised import Linearised
from orchestrator.methods.method import COLD_START, Evaluation, Memory, Origin, Proposal
from orchestrator.methods.restarts import Ended, next_start
from orchestrator.methods.settings import MethodSettings

_USUAL_JACOBIANS = 8
_FIRST_PARTICLES = 8  # the centre, and some draws for the report to show of the prior
_LENGTHS = np.array([1, 1 / 2, 1 / 4])  # of the steps that are tried side by side
_MOST_REJECTIONS = 3
# Shares of the full step. No mere bend holds a search to steps as short as the second.
_CRAWLING, _AT_A_JUMP = 0.1, 0.003
_AMPLE_STEPS = MethodSettings().max_updates  # a search that needs more is not just cut short
_ENTRIES_AT_ONCE = 1e8  # of Jacobians
# These are squared lengths in posterior stds, for each direction that the data decide.
_CONVERGED, _NEAR = 0.05, 0.5
_MANY_FAILURES = 0.6  # fewer are replaced, as any failure of the prior is


class NoStart(RunStopped):
    """No Jacobian could be had at any of the first particles."""


@dataclass(frozen=True)
class Search(Memory):
    """The best point so far."""

    point: np.ndarray
    prediction: np.ndarray
    jacobian: np.ndarray
    anchor: np.ndarray  # its iteration and particle
    jacobians: int  # how many have been taken
    radius: float = 0.0  # of the next step, in prior stds
    rejections: int = 0
    sizes: np.ndarray | None = None  # of `Errors`, there
    was_capped: bool = False


class GaussNewton(Drawing[MethodSettings]):
    needs_jacobian = True
    caveat = (
        "Gauss-Newton draws from a normal distribution about the best fit, and corrects each draw. "
        "That is exact only for a linear model, and cannot see a second explanation of the same "
        f"data. What is shown of the prior's fields and predictions rests on {_FIRST_PARTICLES} "
        "models or fewer."
    )

    def rounds(self) -> list[int]:
        return [
            self._first_count,
            *[len(_LENGTHS)] * (_USUAL_JACOBIANS - 1),
            *self.drawing_rounds(),
        ]

    def jacobians(self) -> int:
        return _USUAL_JACOBIANS

    @property
    def _first_count(self) -> int:
        """A draw from the prior of a large model can take ten times as long as any later one."""
        return min(self.settings.particles, _FIRST_PARTICLES // (1 if self.traits().cheap else 2))

    def first(self) -> Proposal:
        centre = np.zeros(self.size) if self.parent is None else self.parent.mean(axis=0)
        draws = self.first_draws(self._first_count - 1)
        return Proposal(np.vstack([centre, draws]), 0.0, successes_needed=1)

    def after(self, last: Evaluation) -> Proposal:
        if not last.has(Search):
            return self._after_start(last)
        search = last.recall(Search)
        if last.has(Draws):
            return self.after_draws(last, self._model(search), [search])
        return self._after_trials(last, search)

    def _after_start(self, last: Evaluation) -> Proposal:
        """Search from the centre or, if that fails or has been tried, from the best particle."""
        misfits, is_again = self.data.misfits(last.predictions), last.has(Ended)
        order = sorted(np.flatnonzero(misfits >= 0), key=lambda p: (is_again or p > 0, misfits[p]))
        for particle in order[:3]:
            if search := self._moved_to(last, int(particle), None):
                radius = 2 + 2 * np.sqrt(self._model(search).curvature.decided)
                return self._go_on(last, replace(search, radius=radius))
        if is_again and not (ended := last.recall(Ended)).is_back:
            return self._back_to_best(last, ended)
        raise NoStart(
            "No Jacobian could be found at the start, and Gauss-Newton needs one. The log says "
            "why. Mend that and resume, or use --method auto."
        )

    def _after_trials(self, last: Evaluation, search: Search) -> Proposal:
        model = self._model(search)
        falls = model.objective - model.objectives(last.particles, last.predictions)
        lengths, best = model.distances(last.particles), int(falls.argmax())
        moved = self._moved_to(last, best, search) if falls[best] > 0 else None
        if moved is None:
            radius, moved = lengths.min() / 3, search
        else:
            radius = lengths[best] * (3 if best == 0 else 1.5)
        is_gain = moved is not search and falls[best] > _CONVERGED * (1 + model.curvature.decided)
        rejections = 0 if is_gain else search.rejections + 1
        return self._go_on(last, replace(moved, radius=radius, rejections=rejections))

    def _moved_to(self, last: Evaluation, particle: int, before: Search | None) -> Search | None:
        if (jacobian := last.jacobians([particle])[0]) is None:
            return None
        earlier = last.recall(Ended).jacobians_before if last.has(Ended) else 0
        place, count = (
            np.array([last.index, particle]),
            1 + (before.jacobians if before else earlier),
        )
        search = Search(
            last.particles[particle], last.predictions[particle], jacobian, place, count
        )
        model = self._model(replace(search, sizes=before.sizes if before else None), known=False)
        return replace(search, sizes=model.errors.sizes)

    def _model(self, search: Search, known: bool = True) -> Linearised:
        """The last one is kept, since a large one takes seconds to make."""
        if (key := search.anchor.tobytes()) not in self._last_model:
            slopes = self._slopes(search.point, search.jacobian)
            frame = Frame(parts_of(self.size, self.data.variation))
            self._last_model.clear()
            self._last_model[key] = Linearised(
                self.data, search.point, search.prediction, slopes, frame, search.sizes, known
            )
        return self._last_model[key]

    def _slopes(self, particle: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        """(n, d), by the particle once it is `sized`."""
        slopes = jacobian.T.copy()
        for scale in self.data.variation:
            slopes[scale.noise] /= size_of(particle[scale.size])
            slopes[scale.size] = 0
        return slopes

    def own_slopes(self, last: Evaluation, chosen: list[int]) -> Iterator[np.ndarray | None]:
        at_once = max(1, int(_ENTRIES_AT_ONCE // (self.size * len(self.data.values))))
        for first in range(0, len(chosen), at_once):
            some = chosen[first : first + at_once]
            for at, jacobian in zip(some, last.jacobians(some), strict=True):
                yield None if jacobian is None else self._slopes(last.particles[at], jacobian)

    @cached_property
    def _last_model(self) -> dict[bytes, Linearised]:
        return {}

    def _go_on(self, last: Evaluation, search: Search) -> Proposal:
        """More steps to try, unless this search has ended."""
        model, anchor = self._model(search), Origin(*search.anchor)
        earlier = [last.recall(Ended)] if last.has(Ended) else []
        if earlier and earlier[0].is_back:
            return self._drawn(last, replace(search, was_capped=earlier[0].best_was_capped))
        decided, is_held = model.curvature.decided, search.radius < model.full_length
        # Where steps must be held short, the last of the way costs much and is lost in the spread.
        is_stuck = is_held and model.promise < _NEAR * decided
        is_stuck |= model.fits and search.radius < _CRAWLING * model.full_length
        is_stuck |= search.rejections >= (_MOST_REJECTIONS if model.promise > decided else 1)
        is_stuck |= search.radius < _AT_A_JUMP * model.full_length
        has_ended = is_stuck or model.promise < _CONVERGED * (0.2 + decided)
        began = earlier[0].next_began if earlier else 0
        if has_ended or last.index - began >= (most := self.settings.max_updates):
            was_capped = not has_ended and most < _AMPLE_STEPS
            return self._after_search(last, replace(search, was_capped=was_capped))
        lengths = _LENGTHS * min(search.radius, model.full_length)
        origins = [anchor] * len(lengths)
        if search.rejections and self.traits().cold_checks:
            # The steady state may end at a jump just ahead, which a long step can clear.
            lengths, origins = np.append(lengths, model.full_length), [*origins, COLD_START]
        proposal = Proposal(
            np.array([model.stepped(length) for length in lengths]),
            later(last.t),
            [search, *earlier],
            note=f"{self._fit(search)}; trying steps of length "
            + ", ".join(f"{x:.3g}" for x in lengths),
            origins=origins,
            successes_needed=0,
        )
        return with_errors(proposal, model)

    def _after_search(self, last: Evaluation, search: Search) -> Proposal:
        """Search again from another start if the fit is in doubt, or else draw about the best."""
        model = self._model(search)
        ended = own = Ended.at(model, search.anchor, search.was_capped)
        if last.has(Ended):
            ended = last.recall(Ended).followed_by(own)
        ended = replace(ended, jacobians_before=search.jacobians, next_began=last.index + 1)
        again = next_start(last, ended, model, self.traits().cheap)
        if again and not ended.best_was_capped:
            start, ended = again
            # The warm start also keeps this search's state from being deleted.
            origins = [Origin(*search.anchor), *([COLD_START] if self.traits().cold_checks else [])]
            note = f"{self._fit(search)}, which is in doubt; searching again from elsewhere"
            starts = np.tile(start, (len(origins), 1))
            return Proposal(
                starts, later(last.t), [ended], note=note, origins=origins, successes_needed=0
            )
        if ended.best_cost < own.best_cost:
            return self._back_to_best(last, ended)
        return self._drawn(last, search)

    def _back_to_best(self, last: Evaluation, ended: Ended) -> Proposal:
        return Proposal(
            ended.best_point[None],
            later(last.t),
            [replace(ended, is_back=True)],
            note="going back to the best of the searches",
            origins=[Origin(*ended.best_anchor)],
            successes_needed=1,
        )

    def _drawn(self, last: Evaluation, search: Search) -> Proposal:
        model = self._model(search)
        anchor = Origin(*search.anchor)
        proposal = self.begin_draws(model, anchor, later(last.t), [search], search.radius)
        has_stalled = not search.was_capped and is_far(model, HOPELESS)
        note = f"{self._fit(search)}; {proposal.note}"
        return replace(proposal, note=note, unsuited=STALLED if has_stalled else "")

    def _fit(self, search: Search) -> str:
        return (
            f"misfit {self.data.misfits(search.prediction[None])[0]:.4g} at the best point so far"
        )

    def judged(
        self, last: Evaluation, final: Proposal, model: Linearised, outcome: Outcome
    ) -> Proposal:
        search, doubts = last.recall(Search), outcome.doubts()
        final = replace(final, diagnostics={"jacobians": search.jacobians, **final.diagnostics})
        if is_far(model):
            if search.was_capped:
                return replace(final, warnings=[capped(self.settings.max_updates)])
            doubts.insert(0, STALLED)
        if outcome.failed > _MANY_FAILURES * outcome.count:
            doubts.append(f"{outcome.failed} of the first {outcome.count} draws failed")
        if not doubts:
            return final
        seen = ", and ".join(doubts)
        warning = too_nonlinear("Gauss-Newton", seen, "Go on --from this run with --method mcmc.")
        return replace(final, warnings=[warning], unsuited=seen)
