"""The problem.toml that `init` writes around a modeller's own input."""

import json
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import InputError
from orchestrator.mesh import Mesh
from orchestrator.problem.model_numbers import is_upflow
from orchestrator.waiwera.model import Model, rock_types_in_use, sources

_HOT = 250e3  # J/kg, water at 60 degC: hotter than rain or groundwater
_MOST_NAMES_LISTED = 8


@dataclass(frozen=True)
class Names:
    """The files' names within the problem's folder."""

    natural_state: str
    mesh: str
    production: str | None
    start_file: str | None
    wells: list[str]
    observations: list[str]


def problem_text(names: Names, model: Model, mesh: Mesh, model_file: Path) -> str:
    upflow = _upflow_choice(model)
    has_rock = bool(rock_types_in_use(model, mesh, "permeability"))
    if not (upflow or has_rock):
        raise InputError(
            f"{model_file}: it has no rock type with cells and no hot inflow, so there is nothing "
            'to make uncertain. Give it "rock": {"types": [...]}.'
        )
    title = model.get("title")
    production = f"production = {_toml(names.production or 'production.json')}\n"
    start = f"start_file = {_toml(names.start_file)}\n" if names.start_file else ""
    wells = f"[wells]\nfile = {_files(names.wells or ['wells.csv'])}\n"
    observations = f"[observations]\nfile = {_files(names.observations or ['observations.csv'])}\n"
    sources_key = upflow or 'sources = ["NAME"]'
    upflow_block = f"""\
[prior.upflow]
kind = "model_source"
property = "rate"
{sources_key}
log_std = 0.15  # a factor of 1.4
correlation = 0.5  # between sources
"""
    permeability_block = """\
[prior.permeability]
kind = "model_permeability"
rock_types = ["*"]  # every one that has cells; names, or patterns with * and ?
log_std = 0.5  # decades
# exclude = ["NAME"]
# rules."CAP" = { rule = "clay_cap", parent = "NAME" }
# rules."FAULT" = { rule = "fault", parent = "NAME", strike = "x" }
"""
    return f"""\
# Each [prior] block is centred on the model's own values. The rest of the model reaches
# Waiwera as it is. Every key is described in geoeki's docs/problem-file.md.
format = 1
title = {_toml(title if isinstance(title, str) and title.strip() else model_file.stem)}

[mesh]
file = {_toml(names.mesh)}

[stages]
natural_state = {_toml(names.natural_state)}
{start}{_switched(production, bool(names.production))}
{_switched(wells, bool(names.wells))}
{_switched(observations, bool(names.observations))}\
# std = {{ temperature = "15 degC", pressure = "10 bar" }}  # for rows that give no error
# correlation_length = "200 m"  # for closely spaced logs

[eki]
particles = 100

{_switched(permeability_block, has_rock)}
{_switched(upflow_block, bool(upflow))}
# More can be made uncertain:

# [prior.porosity]
# kind = "model_rock"
# property = "porosity"
# log_std = 0.1

# [prior.upflow_enthalpy]
# kind = "model_source"
# property = "enthalpy"
{_switched(sources_key, False)}\
# std = 50e3  # J/kg

# [prior.anything]
# kind = "model_number"
# path = ["boundaries", 0, "primary", 1]
# std = 2.0
"""


def _upflow_choice(model: Model) -> str | None:
    """The keys that pick the hot inflows: by name, if a few names do it exactly."""
    hot = [source for source in sources(model) if is_upflow(source, _HOT)]
    if not hot:
        return None
    names = list(dict.fromkeys(source.get("name") for source in hot))
    named = sum(source.get("name") in names for source in sources(model))
    if all(names) and len(names) <= _MOST_NAMES_LISTED and named == len(hot):
        return f"sources = {_toml(names)}"
    return (
        f'sources = ["*"]\nmin_enthalpy = {_HOT / 1e3:g}e3  '
        f"# J/kg: picks the {len(hot):,} that inject hot fluid"
    )


def _switched(text: str, on: bool) -> str:
    lines = text.rstrip("\n").split("\n")
    return "".join(f"{'' if on or line.startswith('#') else '# '}{line}\n" for line in lines)


def _files(names: list[str]) -> str:
    return _toml(names if len(names) > 1 else names[0])


def _toml(value: object) -> str:
    """JSON's strings and lists are TOML's too, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
