"""Levenberg-Marquardt to the posterior's mode, then corrected draws from its Laplace approximation.

With G the Jacobian in units of the errors, a draw is from N(mode, C), C = (I + G'G)⁻¹. It is
simulated and moved by C G' (its linear prediction less its simulated one), if that comes closer.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from orchestrator import eki
from orchestrator.errors import RunStopped
from orchestrator.methods.linearised import Linearised
from orchestrator.methods.method import Evaluation, Method, Origin, Proposal
from orchestrator.methods.randomness import Purpose

_FIRST_PARTICLES = 8  # the centre, and some draws for the report to show of the prior
_LENGTHS = np.array([1, 1 / 2, 1 / 4])  # of the steps that are tried side by side
_MOST_REJECTIONS = 3
# These are squared lengths in posterior stds, for each direction that the data decide.
_CONVERGED, _NEAR = 0.05, 0.5
_WORTH_CORRECTING = (0.01, 0.5)  # in the first and second round
# Signs of a model that is too nonlinear.
_EXCESS_MISFIT = 0.5
_FAR_MOVE = 1.5  # posterior stds
_MANY = 0.2

State = Mapping[str, Any]


class GaussNewton(Method):
    needs_jacobian = True
    caveat = (
        "Gauss-Newton draws from a normal distribution about the best fit, and corrects each draw. "
        "That is exact only for a linear model, and cannot see a second explanation of the same "
        f"data. What is shown of the prior's fields and predictions rests on {_FIRST_PARTICLES} "
        "models or fewer."
    )

    def first(self) -> Proposal:
        centre = np.zeros(self.size) if self.parent is None else self.parent.mean(axis=0)
        draws = self.first_draws(min(self.settings.particles, _FIRST_PARTICLES) - 1)
        return Proposal(np.vstack([centre, draws]), 0.0, successes_needed=1)

    def after(self, last: Evaluation) -> Proposal:
        if "draws" in last.state:
            return self._after_draws(last, self._linearised(last.state))
        return self._after_trials(last) if last.index else self._after_centre(last)

    def _after_centre(self, last: Evaluation) -> Proposal:
        """Start from the centre or, if that fails, from the best draw."""
        misfits = self.data.misfits(last.predictions)
        for particle in sorted(np.flatnonzero(misfits >= 0), key=lambda p: (p > 0, misfits[p]))[:3]:
            if state := self._moved_to(last, int(particle)):
                model = self._linearised(state)
                radius = 2 + 2 * np.sqrt(model.curvature.decided)
                return self._go_on(last, model, state | {"radius": radius, "rejections": 0})
        raise RunStopped(
            "No Jacobian could be found at the start, and Gauss-Newton needs one. The log says "
            "why. Mend that and resume, or use --method eki."
        )

    def _after_trials(self, last: Evaluation) -> Proposal:
        model = self._linearised(last.state)
        falls = model.objective - model.objectives(last.particles, last.predictions)
        lengths = np.linalg.norm(last.particles - model.point, axis=1)
        best = int(falls.argmax())
        if falls[best] > 0 and (state := self._moved_to(last, best)):
            state |= {"radius": lengths[best] * (3 if best == 0 else 1.5), "rejections": 0}
            # A step that gains little, unless it was held short, is as far as the model goes.
            is_stuck = best > 0 and falls[best] < _CONVERGED * (1 + model.curvature.decided)
            return self._go_on(last, self._linearised(state), state, is_stuck)
        state = {"radius": lengths.min() / 3, "rejections": last.state["rejections"] + 1}
        return self._go_on(last, model, state, state["rejections"] >= _MOST_REJECTIONS)

    def _moved_to(self, last: Evaluation, particle: int) -> dict[str, Any] | None:
        if (jacobian := last.jacobians([particle])[0]) is None:
            return None
        return {
            "point": last.particles[particle],
            "prediction": last.predictions[particle],
            "jacobian": jacobian,
            "anchor": (last.index, particle),
            "jacobians": last.state.get("jacobians", 0) + 1,
        }

    def _linearised(self, state: State) -> Linearised:
        return Linearised(self.data, state["point"], state["prediction"], state["jacobian"])

    def _go_on(
        self, last: Evaluation, model: Linearised, changes: State, is_stuck: bool = False
    ) -> Proposal:
        """More steps to try, or else the draws."""
        state = {**last.state, **changes}
        anchor, t = Origin(*state["anchor"]), last.t + (1 - last.t) / 6
        misfit = self.data.misfits(state["prediction"][None])[0]
        note = f"misfit {misfit:.4g} at the best point so far; "
        has_converged = model.promise < _CONVERGED * (0.2 + model.curvature.decided)
        full = np.linalg.norm(model.full_step)
        # Where steps must be held short, the last of the way costs much and is lost in the spread.
        is_stuck |= state["radius"] < full and model.promise < _NEAR * model.curvature.decided
        if not (has_converged or is_stuck or last.index >= self.settings.max_updates):
            lengths = _LENGTHS * min(state["radius"], full)
            return Proposal(
                np.array([model.point + model.step(length) for length in lengths]),
                t,
                note=f"{note}trying steps of length {', '.join(f'{x:.3g}' for x in lengths)}",
                state=changes,
                origins=[anchor] * len(lengths),
                successes_needed=0,
                error_scales=model.scales,
            )
        count, mode = self.settings.particles, model.point + has_converged * model.full_step
        draws = model.draw(mode, count, self.rng(0, Purpose.MOVE))
        unsimulated = {
            "mode": mode,
            "uncorrected": draws,
            "draws": draws,
            "gaps": np.full((count, len(self.data.values)), np.inf),
            "shares": np.ones(count),
            "homes": [anchor[:2]] * count,
            "round": 0,
            "failed": 0,
        }
        return Proposal(
            draws,
            t,
            note=f"{note}drawing {count} models about it",
            state={**changes, **unsimulated},
            origins=[anchor] * count,
            error_scales=model.scales,
        )

    def _after_draws(self, last: Evaluation, model: Linearised) -> Proposal:
        """Keep what came closer. Then correct, or replace a failure, or copy, each draw."""
        names = ("uncorrected", "draws", "gaps", "shares", "homes")
        state: dict[str, Any] = {name: last.state[name].copy() for name in names}
        uncorrected, draws, gaps, shares, homes = state.values()
        found = model.gaps(last.predictions, model.predict(uncorrected))
        closer = (found**2).sum(axis=1) <= (gaps**2).sum(axis=1)
        closer &= ~np.isnan(self.data.misfits(last.predictions))
        draws[closer], gaps[closer] = last.particles[closer], found[closer]
        homes[closer, 0], homes[closer, 1] = last.index, np.flatnonzero(closer)
        shares[:] = np.where(closer, 1, shares / 2)
        failed, done = np.isinf(gaps).any(axis=1), int(last.state["round"])
        if failed.any():
            spares = model.draw(last.state["mode"], len(draws), self.rng(done + 1, Purpose.MOVE))
            uncorrected[failed] = draws[failed] = spares[failed]
        moves, sizes = model.correct(np.where(failed[:, None], 0, gaps))
        worth = (*_WORTH_CORRECTING, np.inf)[done] * (0.2 + model.curvature.decided)
        moving = sizes > worth
        state |= {"round": done + 1, "failed": last.state["failed"] if done else failed.sum()}
        proposal = Proposal(
            np.where(moving[:, None], draws + shares[:, None] * moves, draws),
            last.t + (1 - last.t) / 2,
            note=f"correcting {moving.sum()} draws, and replacing {failed.sum()} that failed",
            state=state,
            origins=[Origin(*row) for row in np.column_stack([homes, ~(moving | failed)])],
            successes_needed=0,
            error_scales=model.scales,
        )
        if moving.any() or (failed.any() and done < len(_WORTH_CORRECTING)):
            return proposal
        return self._judged(proposal, model, {**last.state, **state}, ~failed)

    def _judged(
        self, last: Proposal, model: Linearised, state: State, good: np.ndarray
    ) -> Proposal:
        """The posterior, with the signs that it is not to be trusted."""
        uncorrected, decided = state["uncorrected"], model.curvature.decided
        excess = float((state["gaps"][good] ** 2).mean())
        moved = np.sqrt(((state["draws"] - uncorrected)[good] ** 2).mean(axis=0))
        far = float((moved > _FAR_MOVE * uncorrected.std(axis=0, ddof=1)).mean())
        signs = {
            "the search stopped far short of a best fit": model.promise > 4 + decided,
            f"the draws miss their linear predictions by {np.sqrt(excess):.2g} times the errors": (
                excess > _EXCESS_MISFIT
            ),
            f"the corrections moved {far:.0%} of the unknowns by more than their spread": (
                far > _MANY
            ),
            f"{state['failed']} of the first {len(good)} draws failed": (
                state["failed"] > _MANY * len(good)
            ),
        }
        seen = ", and ".join(sign for sign, is_seen in signs.items() if is_seen)
        warning = (
            f"The problem is too nonlinear for Gauss-Newton: {seen[:1].upper()}{seen[1:]}. Do not "
            "trust these ranges. Use --method eki, and then --method mcmc --from that run."
        )
        diagnostics = {
            "jacobians": int(state["jacobians"]),
            "directions_decided": decided,
            "excess_misfit": excess,
            "moved_far": far,
        }
        return replace(
            last,
            t=1.0,
            successes_needed=eki.MIN_SUCCESSES,
            note="gathering the posterior draws",
            diagnostics=diagnostics,
            warnings=[warning] if seen else [],
        )
