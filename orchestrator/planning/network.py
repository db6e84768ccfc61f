"""A plan's target and reinjection, as a Waiwera source network."""

from collections.abc import Mapping, Sequence
from typing import Any

from orchestrator.planning.plant import Plant


def network(
    plant: Plant,
    producers: Mapping[str, Sequence[str]],
    make_up: Sequence[str],
    target: float | None,
    outlets: Sequence[Mapping[str, Any]],
) -> dict[str, Any]:
    """`producers` names the sources of each well, by its label; `outlets` take the brine.

    A well's feeds mix before its separator. Above the target, the make-up wells close from the
    last one back, and then the other wells are all throttled alike.
    """
    pressures = plant.equivalent_pressures() if target else plant.pressures
    groups: list[dict[str, Any]] = [
        {"name": f"#{well}", "in": list(feeds), "separator": {"pressure": pressures}}
        for well, feeds in producers.items()
    ]
    supply = [f"#{well}" for well in make_up if well in producers]
    if base := [f"#{well}" for well in producers if well not in make_up]:
        groups.append({"name": "##base", "in": base})
        supply.insert(0, "##base")
    groups.append({"name": "##plant", "in": supply})
    if target:
        groups[-1] |= {"scaling": "progressive", "limiter": {"steam": plant.steam_for(target)}}
    if not outlets:
        return {"group": groups}
    if pressures != plant.pressures:  # the brine is that of the real separators
        groups.append(
            {"name": "##brine", "in": ["##plant"], "separator": {"pressure": plant.pressures}}
        )
    return {
        "group": groups,
        "reinject": [{"name": "##out", "in": groups[-1]["name"], "water": list(outlets)}],
    }
