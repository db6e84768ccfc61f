"""Input that Waiwera 1.5.1 runs without complaint, but not as it is meant."""

from collections.abc import Iterator
from itertools import pairwise

from orchestrator.mesh import Mesh
from orchestrator.waiwera.model import Model, as_list, lookup, sources
from orchestrator.waiwera.rocks import minc_rocks, short_lists
from orchestrator.waiwera.sources import misread_components


def pitfalls(model: Model, mesh: Mesh) -> list[str]:
    """Each in words, with its mend."""
    return [
        *misread_components(model),
        *short_lists(model, mesh),
        *_idle_limiters(model),
        *_unscaled_groups(model),
        *_shuffled_matrices(model, mesh),
    ]


def _idle_limiters(model: Model) -> Iterator[str]:
    for index, source in enumerate(sources(model)):
        kind = str(lookup(source, "limiter", "type")).lower()
        limited = (
            kind == part or lookup(source, "limiter", part) is not None
            for part in ("water", "steam")
        )
        older = kind in ("water", "steam") and lookup(source, "limiter", "separator_pressure")
        if any(limited) and lookup(source, "separator", default=older) in (False, None):
            yield (
                f"source[{index}].limiter: with no separator, a limit on water or steam does "
                'nothing. Add "separator".'
            )
            return


def _unscaled_groups(model: Model) -> Iterator[str]:
    groups = as_list(lookup(model, "network", "group"))
    outer = {str(name): group for group in groups for name in as_list(lookup(group, "in"))}
    for index, group in enumerate(groups):
        chain = [group]
        while (above := outer.get(str(lookup(chain[-1], "name")))) and above not in chain:
            chain.append(above)
        progressive = [str(lookup(each, "scaling")).lower() == "progressive" for each in chain]
        limited = [bool(lookup(each, "limiter")) for each in chain]
        if progressive[0] and False in progressive and any(limited[progressive.index(False) :]):
            yield (
                f"network.group[{index}]: inside a group with uniform scaling, Waiwera 1.5.1 does "
                "not hold a progressive group's wells to the outer limit; the built-in simulator "
                "does. Make the outer groups progressive too."
            )
            return


def _shuffled_matrices(model: Model, mesh: Mesh) -> Iterator[str]:
    entries = [(zone, cells) for zone, _, cells in minc_rocks(model, mesh) if len(cells)]
    if any(a is b and first[-1] > second[0] for (a, first), (b, second) in pairwise(entries)):
        yield (
            'mesh.minc: where the entries of one "rock" list are not in the order of their cells, '
            "Waiwera 1.5.1 gives matrix rock to the wrong cells; the built-in simulator does not. "
            'Make each entry an item of "minc", with its own "geometry".'
        )
