"""Synthetic data: a truth drawn from the prior, simulated on its own mesh, with noise added."""

from orchestrator.controller.single import simulate_once
from orchestrator.errors import RunStopped
from orchestrator.jobs.profile import Profile
from orchestrator.methods.randomness import Purpose, generator
from orchestrator.problem import Problem
from orchestrator.problem.synthesis import truth_problem, write_synthetic


def synthesise(problem: Problem, seed: int, profile: Profile) -> list[str]:
    """Returns notes for the user."""
    truth = truth_problem(problem)
    white = generator(seed, 0, Purpose.TRUTH).standard_normal(truth.prior.size)
    try:
        single = simulate_once(truth, white, profile)
    except RunStopped as stop:
        raise RunStopped(
            f"{stop} Nothing was written; another --seed draws another truth."
        ) from None
    rng = generator(seed, 0, Purpose.NOISE)
    return write_synthetic(problem, truth, white, single.predictions[0], rng)
