"""What the reader of tables is told about each kind of measured value."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A quantity, as far as tables need to know it."""

    name: str
    dimension: str  # as in units.py; any other text is a unit of the user's own
    words: str = ""  # other headers for it, in lower case with no spaces: "temp t bht"
    loose_words: str = ""  # words that make a longer header, with a unit, mean it
    possible: tuple[float, float] = (-math.inf, math.inf)  # in the program's units
    default_error: str = "10 %"
    # Bare numbers are in the first of these units whose range (low, high) holds them all.
    bare_units: tuple[tuple[str, float, float], ...] = ()
    by_size: bool = False  # signs are ignored
    difference: bool = False  # a change, so units have no offset and gauge does not matter
