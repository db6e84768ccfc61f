"""Finding cells by the names of a TOUGH2 model's blocks."""

import re
from collections import defaultdict
from collections.abc import Sequence

from orchestrator.errors import suggest
from orchestrator.tables.text import listed, quoted


def _spellings(name: str) -> tuple[str, ...]:
    """From the strictest. TOUGH2 ends a name with a number, so "AB1 5" is "AB105"."""
    fixed = re.sub(r"(?<=\d) (?=\d$)", "0", name.strip())
    return fixed, re.sub(r"\s|(?<=\D)0(?=\d$)", "", fixed), re.sub(r"\s", "", fixed).casefold()


class BlockFinder:
    """`names` has one for each cell; the pieces of a split block share its name."""

    def __init__(self, names: Sequence[str]) -> None:
        self._cells: dict[str, list[int]] = defaultdict(list)
        for cell, name in enumerate(names):
            self._cells[name].append(cell)
        self._spelt: dict[tuple[int, str], list[str]] = defaultdict(list)
        for name in self._cells:
            for key in enumerate(_spellings(name)):
                self._spelt[key].append(name)

    def cells(self, typed: str) -> list[int]:
        """Those of the one block that `typed` can mean, or none."""
        names = self._names(typed)
        return self._cells[names[0]] if len(names) == 1 else []

    def fault(self, typed: str) -> str:
        """Why `typed` has no cells, and the mend."""
        if not self._cells:
            return 'the mesh has no names of blocks. Place the row by "cell", or by x, y and z.'
        if names := self._names(typed):
            options = listed([quoted(name) for name in names])
            return f"block {quoted(typed)} may be any of {options}. Give its exact name."
        return (
            f"the mesh has no block {quoted(typed)}; a block of the atmosphere, or one of fixed "
            f"state, is no cell. {suggest(typed, self._cells)}"
        )

    def _names(self, typed: str) -> list[str]:
        if typed in self._cells:
            return [typed]
        return next(filter(None, map(self._spelt.get, enumerate(_spellings(typed)))), [])
