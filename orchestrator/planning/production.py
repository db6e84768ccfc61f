"""From the output of a plan's simulation to the power, steam and cooling of its wells."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from orchestrator.planning.case import TARGET_MET, Histories, steps_at
from orchestrator.planning.plant import Plant
from orchestrator.planning.wells import label_of
from orchestrator.store.records import Terms
from orchestrator.waiwera.model import Model, as_list, sources
from orchestrator.waiwera.output import Output, OutputError

_FLOWS = ("rate", "steam", "power")
_OVERSHOOT = 1.01
_LOG_DIGITS = 1e-5  # the log's times are rounded


def read_production(
    output: Output,
    model: Model,
    times: np.ndarray,
    plant: Plant,
    terms: Terms,
    wells: Sequence[str],
    idle: Mapping[str, int],
    until: float | None,
) -> Histories:
    """`idle` gives a cell for each well that is not in the plan.

    After `until`, when the simulation broke down, nothing flows, and the other values are NaN.
    """
    steps = steps_at(output.times, model["time"]["start"] + times)
    reached = steps < len(output.times)
    if until is None and not reached.all():
        raise OutputError(f"{output.name} ends before the plan does")
    reached &= times <= (np.inf if until is None else until * (1 + _LOG_DIGITS))
    if not len(steps := steps[reached]):
        raise OutputError(f"{output.name} holds no results")
    rates, enthalpies = (output.source_field(f"source_{n}")[steps] for n in ("rate", "enthalpy"))

    # The wells' sources come last, each in one cell.
    names = {label_of(well): well for well in wells}
    own: dict[str, list[tuple[int, int, Model]]] = defaultdict(list)
    for back, source in enumerate(reversed(sources(model)), 1):
        if (well := names.get(str(source.get("name")).split("#")[0])) is not None:
            own[well].insert(
                0, (-back, as_list(source.get("cells", source.get("cell")))[0], source)
            )
    cells = np.unique([*(cell for feeds in own.values() for _, cell, _ in feeds), *idle.values()])
    pressures, temperatures = (
        output.field(f"fluid_{n}", steps, cells) for n in ("pressure", "temperature")
    )

    found: dict[str, dict[str, np.ndarray]] = {}
    notes, injection = [], np.zeros(len(steps))
    for well in (well for well in wells if well in own):
        numbers, at, feeds = zip(*own[well], strict=True)
        places, flow = np.searchsorted(cells, at), -rates[:, numbers]
        out, into = np.maximum(flow, 0), np.maximum(-flow, 0)
        injection += into.sum(axis=1)
        enthalpy = _mean(enthalpies[:, numbers], np.where(out.any(axis=1)[:, None], out, into))
        lifted = np.where(pressures[:, places] >= plant.pressures[0], out, 0).sum(axis=1)
        steam, power = lifted * np.array(plant.yields(enthalpy))
        if (lifted < out.sum(axis=1)).any():
            notes.append(f"{well} falls below the separator's pressure, and then gives no power")
        if all(source.get("rate") == 0 for source in feeds):
            notes.append(f"{well} cannot flow: it has no last flow, or starts below its cut-off")
        # Fixed weights, so that a change in the feeds' shares is not taken for cooling.
        weights = np.abs(flow).sum(axis=0)
        found[well] = {
            "pressure": pressures[:, places[0]],
            "temperature": _mean(temperatures[:, places], weights),
            "enthalpy": enthalpy,
            "rate": flow.sum(axis=1),
        }
        if not all(map(_injects, feeds)):
            found[well] |= {"steam": steam, "power": power}
    for well, cell in idle.items():
        place = np.searchsorted(cells, cell)
        found[well] = {"pressure": pressures[:, place], "temperature": temperatures[:, place]}

    def whole(values: np.ndarray, after: float) -> np.ndarray:
        return np.append(values, np.full(len(times) - len(values), after)) + 0.0

    histories = {
        (well, quantity): whole(values, 0.0 if quantity in _FLOWS else np.nan)
        for well, quantities in found.items()
        for quantity, values in quantities.items()
    }
    totals = {
        name: sum((np.maximum(v, 0) for (_, q), v in histories.items() if q == name), 0.0 * times)
        for name in reversed(_FLOWS)
    } | {"injection": whole(injection, 0.0)}
    if terms["target"] and totals["power"].max() > _OVERSHOOT * terms["target"]:
        notes.append(
            "the power overshoots the target, since wells too cool for the first flash are not "
            "throttled exactly. Fewer make-up wells may do"
        )
    if terms["target"] and terms["make_up"]:
        totals["make_up"] = _make_up_needed(
            histories, totals["power"], terms["target"], terms["make_up"]
        )
    return Histories(histories, totals, notes)


def _injects(source: Model) -> bool:
    """Whether a plan's source was made to inject: it has an enthalpy, or a reinjector feeds it."""
    return "enthalpy" in source or not source.keys() & {"rate", "deliverability"}


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Over the feeds, the last axis; plain where no feed has weight."""
    weights = np.broadcast_to(weights, values.shape) + 1e-30
    return (values * weights).sum(axis=1) / weights.sum(axis=1)


def _make_up_needed(
    histories: Mapping[tuple[str, str], np.ndarray],
    power: np.ndarray,
    target: float,
    wells: Sequence[str],
) -> np.ndarray:
    """(T,) how many have been opened so far. A shortfall calls for them all."""
    needed = np.zeros(len(power))
    for count, well in enumerate(wells, 1):
        needed[histories.get((well, "power"), 0 * power) > (1 - TARGET_MET) * target] = count
    needed[power < TARGET_MET * target] = len(wells)
    return np.maximum.accumulate(needed)
