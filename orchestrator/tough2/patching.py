"""A particle's rock and sources, written into the ROCKS, ELEME and GENER that they came from."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from mulgrids import fix_blockname, unfix_blockname

from orchestrator.mesh import Mesh
from orchestrator.tough2.records import DataText, Record
from orchestrator.tough2.rocks import conductivity_factor
from orchestrator.waiwera.model import Model, cells_of_source, sources
from orchestrator.waiwera.rocks import cell_values
from orchestrator.waiwera.sources import DEFAULT_ENTHALPY, component_numbers, is_upflow

ROCK_KEYS = (
    "permeability",
    "porosity",
    "density",
    "specific_heat",
    "wet_conductivity",
    "dry_conductivity",
)
_ROCK_FIELDS = ("k1", "k2", "k3", "porosity", "density", "specific_heat", "conductivity")


def _differs(old: Any, new: Any) -> bool:
    return np.shape(old) != np.shape(new) or not np.allclose(old, new, rtol=1e-9, atol=0)


def patch_rocks(text: DataText, dat: Any, model: Model, mesh: Mesh) -> int:
    """Returns the number of rock types added, for blocks that now differ from their type's rest."""
    values = np.hstack([cell_values(model, mesh, key) for key in ROCK_KEYS]).tolist()
    groups: dict[str, dict[tuple[float, ...], list[str]]] = defaultdict(lambda: defaultdict(list))
    for block, (cell, *_) in sorted(mesh.cells_of_block.items()):
        groups[dat.grid.block[block].rocktype.name][tuple(values[cell])].append(block)
    fresh = _unused_names("R", dat.grid.rocktype)
    renamed: dict[str, str] = {}

    def rocks(records: list[Record]) -> list[Record]:
        kept, added = [], []
        for record in records:
            name = text.get(record[0], "rocks1", "name")
            found = sorted(groups[name].items(), key=lambda group: -len(group[1]))
            patched = [_rock(text, record, dat, name, own) for own, _ in found]
            kept.append(patched[0] if found else record)
            for new, (_, blocks) in zip(patched[1:], found[1:], strict=True):
                renamed.update(dict.fromkeys(blocks, new_name := next(fresh)))
                added.append([text.set(new[0], "rocks1", {"name": new_name}), *new[1:]])
        return kept + added  # last, since a block may name its rock type by number

    def placed(line: str) -> Record:
        name = renamed.get(fix_blockname(text.get(line, "blocks", "name")))
        return [text.set(line, "blocks", {"rocktype": name}) if name else line]

    text.rewrite("ROCKS", rocks)
    text.rewrite("ELEME", lambda records: [placed(line) for (line,) in records])
    return len(set(renamed.values()))


def _rock(text: DataText, record: Record, dat: Any, name: str, own: tuple[float, ...]) -> Record:
    rock, factor = dat.grid.rocktype[name], conductivity_factor(dat, own[3])
    *new, dry = (*own[:6], own[6] / factor, own[7] / factor)
    old = (*rock.permeability, rock.porosity, rock.density, rock.specific_heat, rock.conductivity)
    changes: dict[str, Any] = {
        f: float(n) for f, o, n in zip(_ROCK_FIELDS, old, new, strict=True) if _differs(o, n)
    }
    first, *rest = record
    if factor == 1 and _differs(getattr(rock, "dry_conductivity", None) or new[-1], dry):
        changes |= {} if rest else {"nad": 1}
        rest[:1] = [text.set("".join(rest[:1]), "rocks1.1", {"dry_conductivity": float(dry)})]
    return [text.set(first, "rocks1", changes), *rest]


def patch_generators(
    text: DataText, converted: dict[int, Model], dat: Any, model: Model, mesh: Mesh
) -> None:
    """`converted` holds the source that each generator became, by its place in GENER."""
    pieces = defaultdict[str | None, list[Model]](list)
    for source in sources(model):
        pieces[source.get("name")].append(source)

    def generators(records: list[Record]) -> list[Record]:
        for number, old in converted.items():
            if own := pieces.get(old["name"]):
                records[number] = _generator(text, records[number], old, _joined(own))
        fresh = _unused_names("U", {generator.name for generator in dat.generatorlist})
        for source in pieces[None]:  # moved upflow
            if is_upflow(source, model):
                cell = cells_of_source(source, model, mesh)[0]
                fields = {
                    "block": unfix_blockname((mesh.names or ())[cell]),
                    "name": next(fresh),
                    "type": ("MASS", "COM2")[component_numbers(source, model)[0] > 1],
                    "gx": float(source["rate"]),
                    "ex": float(source.get("enthalpy", DEFAULT_ENTHALPY)),
                }
                records.append([text.set("", "generator", fields)])
        return records

    text.rewrite("GENER", generators)


def _joined(pieces: list[Model]) -> Model:
    """One source for the pieces of a split block."""
    if len(pieces) == 1 or not all(isinstance(piece.get("rate"), float) for piece in pieces):
        return pieces[0]
    rate = math.fsum(piece["rate"] for piece in pieces)
    heat = math.fsum(piece["rate"] * piece.get("enthalpy", 0.0) for piece in pieces)
    return {"rate": rate, "enthalpy": heat / rate} if rate else {"rate": rate}


def _generator(text: DataText, record: Record, old: Model, new: Model) -> Record:
    lines, count = [*record], text.table_lines(record[0])
    for position, (key, field) in enumerate((("rate", "gx"), ("enthalpy", "ex")), 1):
        before, after = (source.get(key, ()) for source in (old, new))
        if before == () or np.shape(before) != np.shape(after) or not _differs(before, after):
            continue
        if isinstance(after, list):
            start = 1 + position * count
            lines[start : start + count] = text.table([value for _, value in after])
        elif "deliverability" not in old:  # whose fields mean other things
            lines[0] = text.set(lines[0], "generator", {field: float(after)})
    return lines


def _unused_names(letter: str, taken: Any) -> Iterator[str]:
    """Names of five characters, ending in two digits that TOUGH2 reads back unchanged."""
    pairs = itertools.product("ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789", repeat=2)
    names = (f"{letter}{a}{b}{number}" for a, b in pairs for number in range(10, 100))
    return (name for name in names if name not in taken)
