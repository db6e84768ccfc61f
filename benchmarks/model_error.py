"""Each method, with and without estimated error scales, on truths that its model cannot match.

slice    The truths have a finer mesh. The forecast is the wells' enthalpy in the unfitted year.
example  The truths have the uncertain cap, fault and Matérn field of docs/geology.md, which the
         inverted prior lacks. The forecast is the power under example/plan.toml.
"""

import argparse
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from scores import (
    EXAMPLE,
    PARTICLES,
    blank_logs,
    crps,
    draws,
    example,
    geoeki,
    held,
    print_row,
    run_study,
)
from studies import END_OF_FIRST_YEAR, synthetic_problem

from orchestrator import invert, load_problem, open_run
from orchestrator.observe import write_observations

DEPTHS, STDS = range(200, 1801, 100), {"temperature": 2.0, "pressure": 1.0}
MOVES = 24

Truth = tuple[Path, np.ndarray, np.ndarray]  # its problem, its log k and its forecast


def compare(given: argparse.Namespace, truths: Iterable[Truth], forecast: Callable) -> None:
    table = defaultdict(list)
    for folder, field, future in truths:
        problem, kalman = load_problem(folder), {}
        for method, count in PARTICLES.items():
            for estimates in (False, True):
                out = f"{folder}-{method}{'-scaled' * estimates}"
                parent = kalman[estimates] if method == "mcmc" else None
                settings = {"estimate_errors": estimates, "moves": MOVES, "cold_checks": 0}
                run = invert(problem, method, count, 0, out, given.profile, parent, **settings)
                kalman.setdefault(estimates, run)
                pairs = (draws(run, "log_permeability"), field.ravel()), (forecast(run), future)
                row = [score(*pair) for pair in pairs for score in (crps, held)]
                table[method, estimates].append([run.iterations[-1].misfit, *row])
                titles = [str(warning).partition(":")[0] for warning in run.warnings]
                print(Path(out).name, np.round(table[method, estimates][-1], 2), end=" ")
                print({k: round(x, 1) for k, x in run.error_scales.items()}, titles, flush=True)
        prior = kalman[False].iterations[0].values["log_permeability"].reshape(PARTICLES["eki"], -1)
        print(f"The prior's CRPS of log k: {crps(prior, field.ravel()):.3f}", flush=True)
    print("Method; scales; misfit; CRPS and held % of log k; of the forecast")
    for (method, estimates), rows in table.items():
        means = zip(np.mean(rows, axis=0), (1, 3, 0, 2, 0), strict=True)
        cells = (f"{mean:.{decimals}f}" for mean, decimals in means)
        print_row(f"`{method}`", "Estimated" if estimates else "Stated", *cells)


def finer_mesh(given: argparse.Namespace) -> None:
    def unfitted(problem, curves: np.ndarray) -> np.ndarray:
        wanted = [
            ((curve.kind, curve.quantity) == ("history", "enthalpy"))
            & (curve.axis > END_OF_FIRST_YEAR + 1)
            for curve in problem.sampler.curves
        ]
        return curves[..., np.concatenate(wanted)] / 1e3

    def forecast(run) -> np.ndarray:
        last = run.iterations[-1]
        return unfitted(run.problem, np.hstack([c.values for c in last.curves])[last.succeeded])

    def truth(number: int) -> Truth:
        (given.out / "slice").mkdir(exist_ok=True)
        problem = load_problem(folder := synthetic_problem(given.out / "slice", number))
        return folder, problem.truth["log_permeability"], unfitted(problem, problem.truth["curves"])

    compare(given, map(truth, range(1, given.truths + 1)), forecast)


def other_prior(given: argparse.Namespace) -> None:
    def megawatts(run) -> np.ndarray:
        """(J, T), with NaN for a particle that failed."""
        if "plan" not in run.forecasts:
            profile = ["--profile", given.profile] * bool(given.profile)
            geoeki("forecast", run.path, EXAMPLE / "plan.toml", *profile)
        return open_run(run.path).forecasts["plan"].field["power"] / 1e6

    def forecast(run) -> np.ndarray:
        return (found := megawatts(run))[np.isfinite(found).all(axis=1)]

    # Under data that say nothing, a run's posterior is draws from its prior.
    nothing = blank_logs(DEPTHS, dict.fromkeys(STDS, 1e9)).replace(",,", ",100,")
    if not (rich := given.out / "geology").exists():
        page = (EXAMPLE.parent / "docs" / "geology.md").read_text(encoding="utf-8")
        with (example(rich, logs=nothing) / "problem.toml").open("a") as file:
            file.writelines(f"\n{block}" for block in re.findall(r"(?s)```toml\n(.*?)```", page))
    made = invert(rich, "eki", 12, 0, f"{rich}-truths", given.profile, cold_checks=0)
    last, powers = made.iterations[-1], megawatts(made)

    def truth(particle: int) -> Truth:
        if not (folder := given.out / f"geology-{particle}").exists():
            rows = load_problem(example(folder, logs=blank_logs(DEPTHS, STDS))).observations
            noise = rows.std * np.random.default_rng(particle).standard_normal(len(rows))
            write_observations(
                folder / "logs.csv", rows, last.predictions[particle] + noise, rows.std
            )
        return folder, last.values["log_permeability"][particle], powers[particle]

    whole = np.flatnonzero(np.isfinite(powers).all(axis=1))
    compare(given, map(truth, whole[: given.truths]), forecast)


if __name__ == "__main__":
    run_study(__doc__, {"slice": finer_mesh, "example": other_prior})
