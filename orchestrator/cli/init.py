"""`geoeki init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from orchestrator.errors import InputError


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The new problem's folder.")],
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="Copy this bundled problem.")
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option("--from", metavar="MODEL.json", help="Your Waiwera natural-state model."),
    ] = None,
    production: Annotated[
        Path | None,
        typer.Option(metavar="MODEL.json", help="A production model, to run as a second stage."),
    ] = None,
    wells: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A table of wells or a survey. May be repeated."),
    ] = None,
    observations: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A table of measurements. May be repeated."),
    ] = None,
    mesh: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The mesh, if it is not where the model says."),
    ] = None,
) -> None:
    """Write a problem to edit, from your own Waiwera model or from an example."""
    from orchestrator.problem import bundled_problems
    from orchestrator.problem.init import init_example, init_from_model

    if model is not None and example is None:
        notes = init_from_model(folder, model, wells or (), observations or (), production, mesh)
    elif example is None or model is not None:
        raise InputError(
            "Give either --from MODEL.json or --example NAME. "
            f"The examples are {', '.join(bundled_problems())}."
        )
    elif production or wells or observations or mesh:
        raise InputError(
            "--production, --wells, --observations and --mesh go with --from. "
            "Leave them out, and then edit the example's problem.toml."
        )
    else:
        notes = init_example(folder, example)
    for note in (*notes, f"Next: geoeki check {shlex.quote(str(folder))}"):
        typer.echo(note)
