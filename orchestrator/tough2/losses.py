"""What an imported model has that a Waiwera input cannot hold."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from orchestrator.errors import InputError

_MOST_NAMED = 5
_SOLVER_AND_PRINTING = ("LINEQ", "SOLVR", "MOMOP", "SHORT", "FOFT", "COFT", "GOFT")


@dataclass
class Losses:
    """`fatal` ones stop the import. `tolerated` ones say what is done instead."""

    file: str
    fatal: list[str] = field(default_factory=list)
    tolerated: list[str] = field(default_factory=list)

    def stop_if_fatal(self) -> None:
        if self.fatal:
            lines = [f"{self.file}: this cannot be carried over, so nothing was written."]
            lines += [f"- {text}" for text in self.fatal]
            lines += ["These would differ too:"] if self.tolerated else []
            raise InputError("\n".join(lines + [f"- {text}" for text in self.tolerated]))


def some(names: Iterable[str]) -> str:
    """The first few names, in quotes, and how many more there are."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(f'"{name}"' for name in names[:_MOST_NAMED]) + more


def check_options(dat: Any, losses: Losses) -> None:
    """Note the sections, options and rock properties that have no equivalent."""
    losses.fatal += _fatal(dat)
    losses.tolerated += _tolerated(dat)


def _fatal(dat: Any) -> Iterator[str]:
    blocks, option = dat.grid.blocklist, dat.parameter["option"]
    records = {"ELEME": blocks, "CONNE": dat.grid.connectionlist, "GENER": dat.generatorlist}
    for section, entries in records.items():
        if any(entry.nseq for entry in entries):
            yield f"{section} repeats records with NSEQ. Write each one out."
    if any(len(entry) > 2 for entry in dat.incon.values()):
        yield "INCON repeats records with NSEQ. Write each one out."
    if dat.parameter["scale"] not in (None, 0, 1):
        yield "PARAM scales the grid. Scale ELEME and CONNE themselves, and leave SCALE blank."
    if "SEED " in dat.grid.rocktype or any(block.pmx not in (None, 0, 1) for block in blocks):
        yield "Permeability modifiers (PMX, SEED). Give those blocks rock types of their own."
    if option[15] and any(block.ahtx for block in blocks):
        yield "MOP(15): heat exchange with confining beds. Set it to 0, or add those beds."
    if dat.type == "AUTOUGH2" and option[22]:
        yield "MOP(22): boundary conditions from USERBC. Set it to 0."
    if dat.meshmaker:
        yield "MESHM makes or divides blocks (MINC too). Give the model's plain ELEME and CONNE."


def _tolerated(dat: Any) -> Iterator[str]:
    option = dat.parameter["option"]
    rocks = list({block.rocktype.name: block.rocktype for block in dat.grid.blocklist}.values())
    if option[11] != 2:
        yield (
            f"MOP(11) = {option[11]}: its weighting between blocks. Mobility is taken upstream "
            "and permeability is a harmonic mean, as with MOP(11) = 2."
        )
    if option[18] or dat.parameter["upstream_weight"] not in (None, 0, 1):
        yield "MOP(18) or WUP: their weighting between blocks. The upstream block is used."
    if option[9]:
        yield "MOP(9): the phases that wells produce. They are produced by mobility."
    if option[10] == 1 and any(r.dry_conductivity not in (None, 0, r.conductivity) for r in rocks):
        yield "MOP(10) = 1: conductivity linear in saturation. It follows its square root."
    for key, name in (
        ("compressibility", "pore compressibility"),
        ("expansivity", "pore expansivity"),
        ("klinkenberg", "the Klinkenberg effect"),
        ("xkd3", "adsorption"),
        ("xkd4", "adsorption"),
    ):
        if names := [rock.name for rock in rocks if getattr(rock, key, None)]:
            yield f"ROCKS: {name}, of {some(names)}. It is taken as zero."
    if any(connection.sigma for connection in dat.grid.connectionlist):
        yield "CONNE: radiant heat transfer (SIGX). It is taken as zero."
    if dat.parameter["diff0"] or (dat.diffusion and dat.multi.get("eos") != "EWTD"):
        yield "Molecular diffusion (DIFFU, or DIFF0 in PARAM). It is taken as zero."
    if dat.selection:
        yield "SELEC is not read."
    if found := [section for section in _SOLVER_AND_PRINTING if section in dat._sections]:
        yield f"{', '.join(found)}: settings of TOUGH2's solver and printing. They are not used."
