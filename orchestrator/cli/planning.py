"""What forecast, size and rank share: simulating a finished run's particles, and the answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator.cli.console import narrating, typed
from orchestrator.cli.options import profile_from
from orchestrator.errors import RunStopped

if TYPE_CHECKING:
    from orchestrator.controller.session import Session
    from orchestrator.planning.forecast import Forecast
    from orchestrator.planning.posterior import Posterior


def open_posterior(run: Path, start: str | None) -> "Posterior":
    from orchestrator.controller.lifting import open_folder
    from orchestrator.controller.runs import frozen_problem
    from orchestrator.planning.posterior import Posterior

    folder = open_folder(run)
    return Posterior(folder, frozen_problem(folder), start)


@contextmanager
def simulating(posterior: "Posterior", profile: str | None) -> Iterator["Session"]:
    """Takes control of the run, and brings its report up to date afterwards."""
    from orchestrator.controller.runs import profile_for
    from orchestrator.controller.session import controlling
    from orchestrator.results.refreshing import refresh_report

    chosen = profile_for(posterior.run, profile_from(profile))
    try:
        with narrating() as progress, controlling(posterior.run, chosen, progress) as session:
            yield session
            session.release_jobs()
            refresh_report(session, posterior.problem)
    except RunStopped as stop:
        raise RunStopped(f"{stop}\nTo go on, give the same command again.") from None


def print_answer(planned: "Forecast", path: Path) -> None:
    from orchestrator.results import open_run, plans, sizes
    from orchestrator.results.answer_tables import answer_tables
    from orchestrator.results.findings import survival, warnings_of_run
    from orchestrator.results.report import is_up_to_date
    from orchestrator.results.spread import CONVENTION
    from orchestrator.results.study import Study

    run = open_run(path)
    run.problem = planned.posterior.problem  # a large one takes seconds to load again
    made = run.forecasts[planned.name]
    for warning in made._summary["warnings"]:
        if warning not in planned.case.warnings:
            print(f"Warning: {warning}")
    for warning in warnings_of_run(run):
        print(f"Warning, of the run itself: {warning}")
    print(f"\n{survival(made)}")
    if plans.is_plan(made):
        print(*sizes.headline(made), plans.headline(made), sep="\n")
        for caption, table in answer_tables(Study(run), made).items():
            print(f"\n{caption}\n{plans.as_text(table, words=2 if 'Unit' in table else 1)}")
        print("", CONVENTION, *plans.assumptions(made), *plans.compared(run, made.name), sep="\n")
    report = run._folder.shown(run._folder.report_file)
    print(f"  Report:  {report if is_up_to_date(run) else f'geoeki report {typed(path)}'}")
    print(f"  Tables:  geoeki export {typed(path)}")
    if not made.succeeded.any():
        raise RunStopped("No model came to the end. Ask less of the wells, and try again.")
