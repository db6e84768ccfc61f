"""Reading a model, a geometry, a SAVE file or a listing with PyTOUGH."""

import contextlib
import gzip
import io
import math
import re
import shutil
import tempfile
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fixed_format_file import fortran_read_function
from mulgrids import mulgrid
from t2data import t2data, t2data_sections
from t2incons import t2incon
from t2listing import t2listing

from orchestrator.errors import InputError
from orchestrator.inputs import MEGABYTE, read_text
from orchestrator.tough2.losses import Losses, some

MAX_BYTES = 500 * MEGABYTE
# TOUGH2 looks for these files when the model lacks the section.
_SIDE_FILES = {"ELEME": "MESH", "GENER": "GENER"}
_END = re.compile(r"^END(CY|FI)|\Z", re.MULTILINE)
_HEADING = re.compile(r"^([A-Z]{4,5})[A-Z]*(?: *| *-[-*\d]*)$", re.MULTILINE)
_NOT_SECTIONS = {"ENDCY", "ENDFI", "AUTOU", "MULKO", "MINC", "RADII", "EQUID", "LOGAR", "LAYER"}


def text_of(path: Path) -> str:
    """The text of a file, which may be compressed as NAME.gz."""
    if path.suffix != ".gz" or not path.is_file():
        return read_text(path, MAX_BYTES)
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, path.stem)
        try:
            with gzip.open(path) as packed:
                plain.write_bytes(packed.read(MAX_BYTES + 1))
            return read_text(plain, MAX_BYTES)
        except InputError as error:
            raise InputError(str(error).replace(str(plain), str(path))) from None
        except (OSError, EOFError) as error:
            raise InputError(f"{path}: cannot be unpacked ({error}). Copy it again.") from None


def whole_model_text(path: Path) -> str:
    """A data file's text, with the MESH and GENER files beside it put in where it needs them."""
    text = text_of(path)
    for section, name in _SIDE_FILES.items():
        if not re.search(f"^{section}", text, re.MULTILINE) and path.with_name(name).is_file():
            # A "+++" line begins indices that TOUGH2 itself appended.
            records = re.split(r"^\+\+\+", text_of(path.with_name(name)), flags=re.MULTILINE)[0]
            end = next(_END.finditer(text)).start()
            text = f"{text[:end].rstrip()}\n\n{records.rstrip()}\n\n{text[end:]}"
    return text


def extra_precision_file(path: Path) -> Path | None:
    """AUTOUGH2's NAME.pdat, whose sections replace those of NAME.dat."""
    plain = Path(str(path).removesuffix(".gz"))
    return next(filter(Path.is_file, map(plain.with_suffix, (".pdat", ".PDAT"))), None)


def read_data(path: Path, losses: Losses) -> Any:
    """The model in a data file. Numbers left blank are 0, as in Fortran."""
    text = whole_model_text(path)

    def parse(copy: Path) -> Any:
        if extra := extra_precision_file(path):
            shutil.copyfile(extra, copy.with_suffix(".pdat"))
        with contextlib.chdir(copy.parent):  # PyTOUGH takes the case of ".pdat" from the path
            return t2data(copy.name, read_function=fortran_read_function)

    dat = _parse(path, text, "a TOUGH2 data file", parse)
    dat.title = text.partition("\n")[0]  # with its accents
    if not dat.grid.blocklist or not dat.grid.rocktypelist:
        raise InputError(
            f"{path}: it has no ROCKS or no ELEME, so it is not a whole TOUGH2 model. Give the "
            "data file with --from and the geometry with --geometry; put any MESH file beside it."
        )
    end = next(_END.finditer(text))
    if not end[0] or (len(dat.grid.blocklist) > 1 and not dat.grid.connectionlist):
        raise InputError(
            f"{path}: it has no {'CONNE' if end[0] else 'ENDCY'}, so it may have been cut short. "
            "Copy it again, or add that."
        )
    body = text[: end.start()].partition("\n")[2]
    known = {*t2data_sections, *_NOT_SECTIONS, *(name.strip() for name in dat.grid.rocktype)}
    if unknown := [name for name in _HEADING.findall(body) if name not in known]:
        losses.tolerated.append(f"The section {some(unknown)} is unknown, and is not read.")
    for place, record, keys in _numbers(dat):
        for key in keys:
            given = record[key]
            values = [value or 0.0 for value in (given if hasattr(given, "__len__") else [given])]
            if not all(map(math.isfinite, values)):
                raise InputError(
                    f"{path}, {place}: its {key} is not a number. "
                    "Check that the line keeps TOUGH2's columns, with spaces and no tabs."
                )
            record[key] = values if hasattr(given, "__len__") else values[0]
    return dat


def _numbers(dat: Any) -> Iterator[tuple[str, dict[str, Any], tuple[str, ...]]]:
    """Each record, with the keys of its numbers."""
    yield "PARAM", dat.parameter, ("tstart", "tstop", "const_timestep", "max_timestep", "gravity")
    curves = [("RPCAP", dat.relative_permeability), ("RPCAP", dat.capillarity)]
    for rock in dat.grid.rocktypelist:
        place = f'rock type "{rock.name}"'
        keys = ("density", "porosity", "permeability", "conductivity", "specific_heat")
        yield place, vars(rock), keys
        curves += [(place, rock.relative_permeability), (place, rock.capillarity)]
    yield from ((place, curve, ("parameters",)) for place, curve in curves if curve)
    for block in dat.grid.blocklist:
        yield f'block "{block.name}"', vars(block), ("volume",)
    for link in dat.grid.connectionlist:
        yield f'connection "{link}"', vars(link), ("distance", "area", "dircos", "direction")
    for generator in dat.generatorlist:
        numbers = ("gx", "ex", "hg", "fg", "time", "rate", "enthalpy")
        yield f'generator "{generator.name}"', vars(generator), numbers


def read_geometry(path: Path) -> Any:
    what = "a MULgraph geometry file"
    geo = _parse(path, text_of(path), what, lambda copy: mulgrid(str(copy)))
    if not geo.num_columns or geo.num_layers < 2:
        raise InputError(f"{path}: not {what}, with VERTICES, GRID and LAYERS. Check the name.")
    return geo


def read_results(path: Path) -> Any:
    """A SAVE or INCON file, or else the element table at a listing's last time."""

    def last_table(copy: Path) -> Any:
        listing = t2listing(str(copy), skip_tables=["connection", "generation"])
        with contextlib.closing(listing):
            listing.last()
            return listing.element

    def incon(copy: Path) -> Any:
        return t2incon(str(copy), check_blocknames=False)

    text = text_of(path)
    is_listing = re.search("OUTPUT (DATA )?AFTER", text, re.IGNORECASE)
    return _parse(path, text, "a SAVE, INCON or listing file", last_table if is_listing else incon)


def _parse(path: Path, text: str, what: str, parse: Callable[[Path], Any]) -> Any:
    """PyTOUGH reads only files, so it gets a clean copy with one byte for each character."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        copy = Path(folder, "copy.dat")
        copy.write_text(f"{text}\n\n", encoding="ascii", errors="replace")
        try:
            return parse(copy)
        except Exception as error:  # it raises whatever it meets
            lines = [
                frame.f_locals.get("line") for frame, _ in traceback.walk_tb(error.__traceback__)
            ]
            line = next((line.rstrip() for line in reversed(lines) if isinstance(line, str)), "")
            near = f" at `{line[:80]}`" if line else ""
            raise InputError(
                f"{path}: not readable as {what}{near} ({error!r:.120}). Check that it is the "
                "right file, that it is whole, and that its lines keep their columns."
            ) from None
