"""The examples in the manual, read from its pages."""

import re
import shlex
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
DOCS, EXAMPLE = CHECKOUT / "docs", CHECKOUT / "example"


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"))


def commands(page):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("geoeki ")]
