"""Where Waiwera 1.5.1 does not do what its input says, the log warns."""

import pytest
from simulator.features import BASE, FEATURES, FRACTURED, _minc, _network, write_meshes
from simulator.kit import events, merged, run
from simulator.shipped import Comparison, gaps

OTHER = {"fracture": {"type": "host"}, "matrix": {"type": "deep"}}
SHUFFLED = [FRACTURED | {"cells": [7, 3]}, OTHER | {"cells": [1, 6]}]
INNER = {"name": "new", "in": ["q", "r"], "scaling": "progressive"}
WRONG_IN_WAIWERA = {
    "wrong cells": _minc({"rock": SHUFFLED}),
    "outer limit": _network([INNER, {"in": ["p", "new"], "limiter": {"total": 5}}]),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_meshes(folder := tmp_path_factory.mktemp("pitfalls"))
    return folder


def doubts(folder, changes):
    run(folder, merged(BASE, changes))
    return [
        facts["reason"]
        for event, facts in events(folder / "run.yaml", "input")
        if event == "doubtful"
    ]


@pytest.mark.parametrize(
    ("words", "changes"),
    [*WRONG_IN_WAIWERA.items(), ("does nothing", FEATURES["steam limiter with no separator"])],
)
def test_the_log_names_a_pitfall(folder, words, changes):
    (reason,) = doubts(folder, changes)
    assert words in reason


@pytest.mark.parametrize(
    "feature",
    ["MINC zones", "nested groups", "nested make-up wells", "water limiter", "steam limiter"],
)
def test_what_only_looks_like_one_passes(folder, feature):
    assert doubts(folder, FEATURES[feature]) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "same"),
    [
        *((changes, False) for changes in WRONG_IN_WAIWERA.values()),
        (_minc([{"rock": entry} for entry in SHUFFLED]), True),
    ],
)
def test_waiwera_does_differ_there_and_the_mend_works(folder, waiwera, changes, same):
    ours, theirs = (run(folder, merged(BASE, changes), waiwera=real) for real in (None, waiwera))
    assert Comparison("own", gaps(ours, theirs)).agrees == same
