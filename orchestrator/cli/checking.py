"""check, synthesise and simulate: the commands that run a single model."""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from orchestrator.cli.options import (
    AsJson,
    Overrides,
    ProblemName,
    ProfileName,
    problem_from,
    profile_from,
)


def check(
    problem: ProblemName,
    profile: ProfileName = None,
    overrides: Overrides = None,
    no_run: Annotated[
        bool, typer.Option("--no-run", help="Validate, but simulate nothing.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Validate a problem and a profile, and run the base model once."""
    from orchestrator.controller.checking import describe_problem, run_base_model
    from orchestrator.jobs.profile import Profile

    chosen = profile_from(profile) or Profile()
    loaded = problem_from(problem, overrides)
    found = describe_problem(loaded)
    if not as_json:
        _print_problem(found)
    if not no_run:
        if not as_json:
            where = "as a Slurm job" if chosen.executor == "slurm" else "on this machine"
            print(f"Running the base model (the prior's centre) {where}...", flush=True)
        found["base_run"] = run_base_model(loaded, chosen)
        if not as_json:
            _print_base_run(found["base_run"], found["particles"])
    if as_json:
        print(json.dumps(found))


def _print_problem(found: dict[str, Any]) -> None:
    print(
        f"{found['problem']}: {found['cells']:,} cells, {found['parameters']:,} parameters, "
        f"{len(found['wells'])} well(s); stages: {', '.join(found['stages'])}."
    )
    kinds = Counter(
        row["quantity"] if row["use"] == "fit" else row["use"].replace("_", " ")
        for row in found["observations"]
    )
    print(f"Data: {', '.join(f'{count:,} {kind}' for kind, count in kinds.items()) or 'none'}.")
    if found["observations"]:
        print("Method: --method {method} suits this problem. {reason}".format_map(found["advice"]))
    for warning in found["warnings"]:
        print(f"Warning: {warning}")


def _print_base_run(base: dict[str, Any], particles: int) -> None:
    from rich.filesize import decimal

    from orchestrator.controller.checking import EXPECTED_ENSEMBLES
    from orchestrator.results.table import shown

    print(f"It succeeded, with {base['software'] or 'a simulator that gives no name'}.")
    if wells := base["misfit_by_well"]:
        width = max(4, *(len(well["well"]) for well in wells))
        print(f"\n  {'well':<{width}}   data   misfit (about 1 is a fit within the errors)")
        for well in wells:
            print(f"  {well['well']:<{width}}  {well['data']:>5}  {well['misfit']:>7.1f}")
    print(
        f"\nOne particle takes {shown(base['core_hours'])} core-hours and "
        f"{decimal(base['bytes'])}. "
        f"For {EXPECTED_ENSEMBLES} ensembles of {particles}, expect about "
        f"{base['expected_core_hours']:,.{2 if base['expected_core_hours'] < 10 else 0}f} "
        f"core-hours and {decimal(base['expected_bytes'])} of disk."
    )


def synthesise(
    problem: ProblemName,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Picks the truth and noise.")] = 0,
    profile: ProfileName = None,
) -> None:
    """Draw a truth, simulate it, and write noisy observations into the problem's folder."""
    from orchestrator.controller.synthesis import synthesise
    from orchestrator.jobs.profile import Profile
    from orchestrator.problem.init import init_example

    chosen = profile_from(profile) or Profile()
    loaded = problem_from(problem, None)
    if not Path(problem).exists():  # a bundled problem, which other runs rely on
        init_example(Path(loaded.name), loaded.name)
        print(f"Working on a copy of the bundled problem, in ./{loaded.name}.")
        loaded = problem_from(loaded.name, None)
    print(*synthesise(loaded, seed, chosen), sep="\n")


def simulate(model: Annotated[Path, typer.Argument(metavar="MODEL.json")]) -> None:
    """Run the built-in simulator, as a stand-in for `waiwera MODEL.json`."""
    from orchestrator.simulator import simulate

    raise typer.Exit(simulate(model))
