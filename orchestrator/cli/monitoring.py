"""status, logs and cancel."""

import json
import sys
import time
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from orchestrator.cli.console import typed
from orchestrator.cli.options import AsJson, RunPath
from orchestrator.errors import RunStopped

_ROWS_SHOWN = 10
_LAST_LINES_OF_A_FAILURE = 12
_CLEAR_SCREEN = "\x1b[H\x1b[2J"


def status(
    run: RunPath,
    as_json: AsJson = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Refresh until the run ends, and exit as it did.")
    ] = False,
) -> None:
    """Show a run's progress."""
    from orchestrator.results.status import read_status
    from orchestrator.store.run_folder import RunFolder

    folder = RunFolder.open(run)
    shown, was_running = None, False
    with closing(folder.guard()) as guard:
        while True:
            try:
                now = read_status(folder)
            finally:
                guard.check()
            text = json.dumps(now) if as_json else "\n".join(_status_lines(run, now))
            if text != shown:
                clears = watch and not as_json and sys.stdout.isatty()
                print(_CLEAR_SCREEN * clears + text, flush=True)
                shown = text
            if not watch or now["state"] != "running":
                break
            was_running = True
            time.sleep(10 if folder.has_used_slurm else 2)
    activity = folder.activity()
    # A converged run that was seen to stop short was making a forecast.
    if watch and (now["state"] == "stopped" or (was_running and "stopped" in activity)):
        raise typer.Exit(activity.get("exit_code", 1))


def _status_lines(run: Path, status: dict[str, Any]) -> list[str]:
    lines = [f"{run} ({status['problem']}): {status['state']}. {status['message']}".rstrip()]
    if status["state"] == "stopped":
        lines.append(f"To go on: geoeki resume {typed(run)}")
    batches = [*status["iterations"], *status["other_batches"]]
    heading = ("iteration", "t", "alpha", "misfit", "queued", "running", "succeeded", "core-hours")
    table = [(*heading, "failed"), *map(_table_row, batches)]
    widths = [max(len(row[at]) for row in table) for at in range(len(heading))]
    lines.append("")
    for *cells, failed in table if batches else ():
        lines.append("  ".join([*map(str.rjust, cells, widths), failed]).rstrip())
    if status["note"]:
        lines += ["", f"Latest update: {status['note']}."]
    lines += [f"Warning: {warning}" for warning in status["warnings"]]
    if pending := status["pending_reasons"]:
        lines += ["", f"Pending in Slurm: {_counted(pending)}"]
    running = [
        f"particle {each['particle']}: {each['stage']}, step {each['steps']}, "
        f"time {each['time']:.3g} s, step size {each['step_size']:.3g} s"
        for batch in batches
        for each in batch["running_particles"]
    ]
    lines += _section("Running:", running, "--json")
    for key, title in (("failures", "Failures"), ("repeated", "Jobs that failed and run again")):
        for batch in [batch for batch in batches if batch[key]][-1:]:
            rows = [
                "particle {particle}, {reason}: {detail}\n    {log}".format_map(each)
                for each in batch[key]
            ]
            name = batch.get("name") or f"iteration {batch['index']}"
            lines += _section(f"{title}, in {name}:", rows, "`geoeki logs --failed`")
    return lines


def _table_row(batch: dict[str, Any]) -> tuple[str, ...]:
    notes = [_counted(batch["failed"]) or "0"]
    if batch["rescues_tried"]:
        notes.append(f"{batch['rescued']} of {batch['rescues_tried']} rescued")
    if batch["cluster_failures"]:
        notes.append(f"jobs repeated: {_counted(batch['cluster_failures'])}")
    return (
        str(batch.get("index", batch.get("name"))),
        *(
            "-" if batch.get(key) is None else f"{batch[key]:.4g}"
            for key in ("t", "alpha", "misfit")
        ),
        *(str(batch[key]) for key in ("queued", "running", "succeeded")),
        f"{batch['core_hours']:,.{3 if batch['core_hours'] < 10 else 0}f}",
        "; ".join(notes),
    )


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items())


def _section(title: str, rows: list[str], where_the_rest_is: str) -> list[str]:
    if len(rows) > _ROWS_SHOWN:
        rows = [*rows[:_ROWS_SHOWN], f"and {len(rows) - _ROWS_SHOWN} more; see {where_the_rest_is}"]
    return ["", title, *(f"  {row}" for row in rows)] if rows else []


def logs(
    run: RunPath,
    iteration: Annotated[
        int | None, typer.Option(min=0, metavar="I", help="List this iteration's particles.")
    ] = None,
    particle: Annotated[
        int | None, typer.Option(min=0, metavar="J", help="This particle's job and simulator logs.")
    ] = None,
    failed: Annotated[bool, typer.Option("--failed", help="Only the failures.")] = False,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Keep printing.")] = False,
) -> None:
    """Print the controller's log, or those of particles."""
    from orchestrator.results import logs
    from orchestrator.store.run_folder import RunFolder

    folder = RunFolder.open(run)
    is_over = logs.Ending(folder).has_come if follow else lambda: True
    if iteration is None and particle is None and not failed:
        for _, text in logs.follow(lambda: logs.controller_logs(folder), is_over):
            print(text, end="", flush=True)
    elif particle is None:
        for attempt in logs.follow_endings(folder, iteration, failed, is_over):
            print(logs.headline(folder, attempt), flush=True)
            for file in logs.log_files(folder, attempt)[-1:] if failed else ():
                last_lines = logs.last_lines(file, _LAST_LINES_OF_A_FAILURE)
                print(f"  ==> {folder.shown(file)} <==", *last_lines, sep="\n  ", end="\n\n")
    else:
        last_file = None
        for file, text in logs.follow(
            lambda: logs.particle_logs(folder, iteration, particle, failed), is_over
        ):
            print(
                f"\n==> {folder.shown(file)} <==\n" * (file != last_file) + text, end="", flush=True
            )
            last_file = file
        print()
        for attempt in logs.chosen_attempts(folder, iteration, particle, failed):
            print(logs.headline(folder, attempt), *logs.file_list(folder, attempt), sep="\n  ")


def cancel(run: RunPath) -> None:
    """Stop the controller and its jobs. The run stays resumable."""
    from orchestrator.jobs.cancelling import cancel
    from orchestrator.store.run_folder import RunFolder

    has_stopped, message = cancel(RunFolder.open(run))
    if not has_stopped:
        raise RunStopped(message)
    print(message)
