"""Which well each row of a table belongs to."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

from orchestrator.errors import InputError, suggest
from orchestrator.tables.dates import IN_TEXT
from orchestrator.tables.notes import IGNORE
from orchestrator.tables.numbers import is_number
from orchestrator.tables.table import Column, Note, Table
from orchestrator.tables.text import as_text, folded, mentioned, name_pattern, plain, quoted

SET_WELL = 'well = "NAME"'
_BRANCH = r"[ _(-]*(st|sidetrack|side.track|rd|re.?drill|leg|lateral|[lr](?=\d))(?![a-z])"
_NOT_NAMES = (
    r"(?i)\b(run|pass|page|log|survey|test|sheet|pts?|table|natural|date|time|well)(?![a-z])"
)


def well_column(table: Table, known: Collection[str]) -> Column | None:
    """The column of well names. A header such as "name" or "id" must look the part."""
    filled = [column for column in table.columns if column.filled().any()]
    exact, labels, unknown = (
        [column for column in filled if column.heading.role in roles]
        for roles in (["well"], ["label"], ["", "area"])
    )
    names = {folded(name) for name in known}
    for column in exact or labels + unknown:
        texts = {folded(as_text(cell)) for cell in column.cells} & names
        if texts and (column not in unknown or not all(map(is_number, texts))):
            return column
    if table.known.kind == "observations":
        labels = [column for column in labels if folded(column.header) == "name"]
    elif table.all("x") and filled[0] in unknown and not any(map(is_number, filled[0].cells)):
        labels += filled[:1] * (len(set(filled[0].cells)) == len(table.rows))
    named = [column for column in exact or labels if "name" in folded(column.header)]
    return next(iter(named or exact or labels), None)


def well_names(table: Table, known: Collection[str]) -> list[str]:
    """Each row's well: from a column, the settings, or text that names one of `known`."""
    column = well_column(table, known)
    names = column.texts() if column else [""] * len(table.rows)
    given = [name for name in names if name]
    if column:
        column.heading = replace(column.heading, role="well", loose=False)
        if len(set(given)) < len(given) or not names[0] or len(given) == len(names):
            return names
        table.warn("rows with no well name are taken to belong to the well above them.")
    above = defaultdict(list)
    for note in table.lines:
        if note.where == "between":
            above[bisect(table.rows, note.row)].append(note)
    current = None
    for index, name in enumerate(names):
        for note in () if name else above.get(index, ()):
            current = _named_by(table, note, known, current) or current
        current = name or (_implied_well(table, known) if current is None else current)
        names[index] = current
    return names


def _named_by(table: Table, note: Note, known: Collection[str], current: str | None) -> str:
    """The well whose rows follow a line between rows, or nothing if the line is a remark."""
    wells, rest = mentioned(known, note.text), folded(note.text)
    for well in wells:
        rest = name_pattern(well).sub("", rest, count=1)
    words, comment = re.findall(r"\w+", rest), note.text.startswith(("#", "//"))
    heads = len(wells) == 1 and (len(words) <= 2 or words[0] == "well" or rest[0] in " :,")
    unknown = names_stranger(note.text, known) and (len(words) <= 3 or not comment)
    unclear = set(wells) - {current} or (may_be_name(note.text) and not table.options.well)
    if table.notes() and (unknown or (unclear and not heads and not comment)):
        _doubt(table, note, known)
    return wells[0] if heads else ""


def _implied_well(table: Table, known: Collection[str]) -> str:
    """The well of a table with no column of names: by the settings, title, sheet or file."""
    if table.options.well:
        return table.options.well
    # "Run 2" in a title does not name a well called 2.
    words, found = [name for name in known if not name.isdigit()], {}
    for source in ("title", "sheet", "file"):
        text = " | ".join(note.text for note in table.lines if note.where == source)
        numbered = [n for n in known if folded(n) == folded(text) or mentioned([f"well {n}"], text)]
        if len(wells := mentioned(words, text) or numbered) == 1:
            found[source] = wells[0]
    if table.sheet.name and len(found) > 1:
        found.pop("file", None)  # a workbook may be named after its first well
    if len(set(found.values())) > 1:
        said = " but ".join(
            f"the {_SOURCES[key]} says {quoted(well)}" for key, well in found.items()
        )
        raise table.refuse(None, f"{said}. Correct one", SET_WELL)
    well = next(iter(found.values()), min(known) if len(known) == 1 else "")
    # What its neighbours in the file are named by, this table must be named by too.
    follows = "title" not in found and mentioned(
        words, " | ".join(n.text for n in table.notes("earlier"))
    )
    among = not found.keys() - {"file"} and mentioned(words, " | ".join(table.siblings))
    for note in table.notes(
        "title", "sheet", "beside", "header", *["file"] * (not found.keys() - {"file"})
    ):
        other = note.where == "beside" and folded(note.text) in {*map(folded, words)} - {
            folded(well)
        }
        odd = (note.where == "title" and follows and may_be_name(note.text)) or (
            note.where == "sheet" and among
        )
        alone = note.where not in ("beside", "header")
        if well and (other or odd or names_stranger(note.text, known, alone)):
            _doubt(table, note, known)
    if well and not found:
        table.warn(f"no well is named, so it is taken to be the only one, {well}.")
    return well


_SOURCES = {"title": "title", "sheet": "sheet's name", "file": "file's name"}


def may_be_name(text: str) -> bool:
    """Whether a line is short enough to be a well's name, and is not plainly something else."""
    rest = IN_TEXT.sub("", folded(text))
    return (
        len(rest.split()) <= 3
        and bool(re.search(r"[^\W\d]", rest))
        and not re.search(_NOT_NAMES, rest)
    )


def names_stranger(text: str, known: Collection[str], alone: bool = True) -> bool:
    """Whether a text seems to name a well that is not known, such as WK3 or "WK1 ST1".

    If `alone`, a text that is nothing but a code, such as RK5, counts too.
    """
    rest = re.sub(r"\[.*?\]|\w+/\w+", " ", folded(text))
    for well in mentioned(known, text):
        if re.search(
            rf"{name_pattern(well).pattern}({_BRANCH}|[ _-][a-d]\W*$|-\d\b(?![-/.]))", rest
        ):
            return True
        rest = name_pattern(well).sub("@", rest)
    code = alone and "@" not in rest and re.fullmatch(r"[A-Z]{1,4}[-_ ]?\d{1,3}[A-Z]?", plain(text))
    return bool((code and not re.search(_NOT_NAMES, text)) or _like(tuple(known)).search(rest))


@lru_cache(maxsize=8)
def _like(known: tuple[str, ...]) -> re.Pattern[str]:
    """Finds names made as the known ones are, and whatever follows the word "well"."""
    stems = {
        found[1] for name in known if (found := re.match(r"([^\W\d_]+)[\W_]*\d", folded(name)))
    }
    numbered = rf"(?<![^\W_])({'|'.join([*stems, 'well'])})[ _#-]*(?!(19|20)\d\d)\d"
    return re.compile(rf"{numbered}|\bwell( name| id)?( ?[:=] ?\w| [^\W\d]+[-_ ]?\d{{1,3}}[a-z]*$)")


def _doubt(table: Table, note: Note, known: Collection[str]) -> None:
    message = f"may name a well that is unknown, or not this one. {suggest(note.text, known)} Add"
    table.doubt(
        note, f'{message} the well, or give the table a "well" column', f"{SET_WELL} and {IGNORE}"
    )


def no_well(table: Table, index: int) -> InputError:
    if well_column(table, ()):
        return table.refuse(index, "the well's name is blank. Fill it in.")
    message = 'no well is named, or the well is unknown. Add a "well" column, put a known well in '
    return table.refuse(None, f"{message}the name of the file or sheet", SET_WELL)
