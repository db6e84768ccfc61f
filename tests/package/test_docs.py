import re
import runpy
import tomllib
from pathlib import Path

import pytest

from orchestrator.jobs.profile import Profile
from orchestrator.waiwera.verdict import Reason

CHECKOUT = Path(__file__).parents[2]
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_profiles_page_has_every_key_and_its_examples_load():
    text = (CHECKOUT / "docs" / "profiles.md").read_text(encoding="utf-8")
    assert [key for key in Profile.model_fields if f"`{key}`" not in text] == []
    examples = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    assert [Profile(**tomllib.loads(example)).ranks for example in examples] == [80, 16, 16, 4]


def test_troubleshooting_explains_every_reason_for_failure():
    text = (CHECKOUT / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
    assert [reason for reason in Reason if f"`{reason}`" not in text] == []


def test_the_tables_of_studies_are_the_recorded_runs():
    rows = runpy.run_path(str(CHECKOUT / "benchmarks" / "study_tables.py"))["rows"]()
    text = (CHECKOUT / "docs" / "benchmarks.md").read_text(encoding="utf-8")
    endings = [f"| {' | '.join(cells)} |\n" for cells in rows]
    assert endings
    assert [ending for ending in endings if ending not in text] == []
