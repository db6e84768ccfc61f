"""What the text around a table says of its rows. Each thing found is used, or refused."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from orchestrator.tables import dates
from orchestrator.tables.headers import ALONG
from orchestrator.tables.table import Note, Table, meaning
from orchestrator.tables.text import folded, listed, mentioned, name_pattern, quoted
from orchestrator.tables.units import Unit, parse_unit

IGNORE = 'notes = "ignore"'
_NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?"
_UNIT = r"(?:°|deg(?:rees?)?) ?[cfk]|(?<=\()[fk](?=\))|(?<=in )[fk]|ft|km|m|[a-z][a-z0-9/]{2,}"
_GAUGE = re.compile(
    r"(bar|psi|[km]pa)[ (]*(g|gauge|gage)\b|\bga(u)?ge (pressure|unit)"
    r"|(^|\(|[:=] ?|\b(are|is|as|in|all|pressures?) )ga(u)?ge\b(?! [a-z0-9#])"
)
_INSTRUMENT = re.compile(r"\bga(u)?ge\b(?! ?(depth|no\b|number|serial|s/n|type|id\b|[#:\d]))")
_ABSOLUTE = re.compile(r"(bar|psi|[km]pa)[ (]*a\b|\babs(olute)?\b")
_CLERICAL = re.compile("export|print|creat|generat|updat|modif|revis|saved|download|drill|spud|©")
_SURVEYED = r"date|survey(ed)?|log(ged)?|run|measured|taken|test|well|on|of|pts?|temp\w*|pres\w*"
_OTHER_LEVEL = re.compile(
    r"\b(m|ft)[ .]?(r?s?l|a\.?m?\.?s\.?l|bsl|t?vd(ss)?)\b|\btvd(ss)?\b|\bdepths?\b[^\d;.]*"
    r"\b(vertical|sea level|elevations?|rl|a?msl|asl)\b"
)


def dates_in(note: Note, wells: Collection[str]) -> Iterator[tuple[str, bool]]:
    """Each date or year in a note, and whether it is plainly that of the measurements."""
    text = folded(note.text)
    for well in mentioned([name for name in wells if not name.isdigit()], text):
        text = name_pattern(well).sub(" ", text)
    text, end = re.sub(r"(?<=date)\W+(\d{5})\b", r" 2099", text.replace("_", " ")), 0
    plain = not re.search(
        r"[^\W\d]", re.sub(rf"\b({_SURVEYED})\b", "", dates.IN_TEXT.sub("", text))
    )
    for found in dates.IN_TEXT.finditer(text):
        label, end = text[end : found.start()], found.end()
        if not _CLERICAL.search(label) and not (note.where == "below" and len(label) > 40):
            day = re.sub(r"^(\d{4}) ?([01]\d) ?(\d\d)$", r"\1-\2-\3", found["day"] or found["year"])
            placed = note.where in ("title", "between", "sheet") and not found["year"]
            yield day + (found["clock"] or ""), plain and placed


def pressure_reference(table: Table, marked: str) -> str:
    """What the notes say pressures are: "gauge", "absolute" or "". The unit may be `marked`."""
    said = set()
    for note in table.notes():
        text = re.sub(rf"{_NUMBER} ?(bar|psi|[km]pa) ?\w*", "", folded(note.text).replace("_", " "))
        local = note.where in ("between", "beside")  # so it may hold for only some rows
        own = {
            name for name, form in (("gauge", _GAUGE), ("absolute", _ABSOLUTE)) if form.search(text)
        }
        vague = not own and not local and _INSTRUMENT.search(text)
        if (
            note.where == "header"
            or (marked and (not local or own <= {marked}))
            or not (own or vague)
        ):
            continue
        said |= own
        if (
            vague
            or len(said) > 1
            or (local and (marked or "gauge" in own))
            or re.search(r"\bno[nt]\b", text)
        ):
            message = "may make these pressures gauge or absolute. Give each its unit, as barg or "
            choice = IGNORE if marked else 'pressure = "gauge" or "absolute"'
            table.doubt(note, f"{message}bara", choice)
    return min(said, default="")


def finish(table: Table) -> list[str]:
    """Refuse a note that contradicts how the columns were read. Return the table's warnings."""
    for note in table.notes("title", "earlier", "between", "below", "beside", "sheet", "file"):
        text = folded(note.text).replace("_", " ")
        if _names_other_unit(table, note, text) or re.search(
            r"(?<![\d ]) ?[x×*] ?10+\b|thousands", text
        ):
            message = f"{quoted(note.text)} may change what the numbers mean. Give each column its "
            message += "unit in a header, with a new header where it changes"
            table.doubt(None, message, IGNORE)
        if note.where == "beside" and re.fullmatch(
            "[<>≤≥]=?" if table.known.measures else "[sw]", text
        ):
            table.doubt(note, "stands apart from its number. Put them in one cell", IGNORE)
        if (
            re.search(r"null|missing|no.?(data|value|reading)", text)
            and table.options.missing is None
        ):
            cells = {
                str(cell)
                for column, _ in table.understood
                for cell in column.texts()
                if not np.any(column.nulls)
            }
            for number in {n for n in re.findall(_NUMBER, text) if {n, f"{n}.0"} & cells}:
                table.doubt(
                    note, "may name a null marker. Blank those cells", f"missing = [{number}]"
                )
        if "magnetic" in text and table.all("azimuth") and table.options.azimuth_correction is None:
            table.doubt(note, "is not about grid north. Convert the azimuths", "azimuth_correction")
    for column in table.columns:
        if column.read and column.heading.loose:
            table.warn(f"column {quoted(column.header)} is read as the {column.heading.role}.")
        remark = column.heading.unit.remark if column.heading.unit else ""
        if column.read and (column.heading.role, remark) in (("x", "n"), ("y", "e")):
            role = {"n": "y", "e": "x"}[remark]
            message = f"column {quoted(column.header)} has the unit of the mesh's {role}. Rename it"
            table.doubt(None, message, meaning(column.header, f"{role} [m]"))
    unread = [
        c for c in table.columns if not c.read and c.heading.role not in ("comment", "ignore")
    ]
    if headers := [quoted(column.header) for column in unread if column.filled().any()]:
        table.warn(f"these columns are not used: {listed(headers, 12)}.")
    assumed = any(
        u.assumed and u.name == "m" for units, _ in table.understood.values() for u in units
    )
    if assumed and mentioned(("ft", "feet"), " ".join(c.header for c in table.columns)):
        table.warn("lengths with no unit are read as metres, though another column is in feet.")
    return table.warnings


def _names_other_unit(table: Table, note: Note, text: str) -> bool:
    """Whether a note names a unit, a datum or a quantity that the columns were not read with."""
    used = [unit for units, _ in table.understood.values() for unit in units]
    roles = {role for _, role in table.understood}
    for found in re.finditer(rf"(\d ?)?(?<![a-z])({_UNIT})(?![\w/])", text):
        unit = parse_unit(found[2])
        if (
            not unit
            or unit.dimension in ("time", "angle", "fraction")
            or (found[1] and found[2] == "km")
        ):
            continue
        alike = [each for each in used if each.dimension == unit.dimension]
        if not found[1] and (note.where == "between" or (note.where == "beside" and alike)):
            # What follows a change of unit is not in the header's.
            if not any(_same(each, unit) for each in alike):
                return True
        elif any(each.assumed and not _same(each, unit) for each in alike):
            return True
    words = set(re.findall(r"\w+", text))
    others = {table.known.loose.get(word) for word in words} & {*table.known.measures, *ALONG}
    if note.where == "between" and len(words) <= 4 and others - roles:
        return True
    plain = [c for c, role in table.understood if role == "depth" and not c.heading.origin]
    stated = re.sub(rf"{_NUMBER} ?[a-z.]+( [a-z]{{2,4}}\b)?|\S+ ?[:=]? {_NUMBER}", "", text)
    unsure = (
        plain and not re.search("md|measured", folded(plain[0].header)) and not roles & {*ALONG[1:]}
    )
    return bool(unsure and table.known.measures and _OTHER_LEVEL.search(stated))


def _same(one: Unit, other: Unit) -> bool:
    return one.scale == other.scale and (one.offset == other.offset or one.dimension == "pressure")
