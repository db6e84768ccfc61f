"""A model's fluid, and the state of each block in Waiwera's variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import t2thermo
from scipy.optimize import brentq
from t2data import convert_primary_eos_3
from t2incons import t2incon

from orchestrator.errors import InputError, suggest
from orchestrator.tough2.losses import Losses, some
from orchestrator.waiwera.output import open_output

LIQUID, STEAM, TWO_PHASE = 1, 2, 4
# As TOUGH2 has them: Pa, kg/kmol, and J/kmol/K.
AIR_HENRY, AIR_MOLAR, WATER_MOLAR, _GAS_CONSTANT = 1e10, 28.96, 18.016, 8314.56
# AUTOUGH2's name for each of TOUGH2's modules, and each name's components.
MODULES = {"EOS1": "EW", "EOS2": "EWC", "EOS3": "EWA", "EOS4": "EWAV"}
_COMPONENTS = {"W": 1, "EW": 1} | dict.fromkeys(
    ("EWT", "EWTD", "EWC", "EWCX", "EWA", "EWAV", "EWAX"), 2
)
GAS_FIELDS = {"wae": "fluid_air_partial_pressure", "wce": "fluid_CO2_partial_pressure"}
# How AUTOUGH2's headings begin, and TOUGH2's whole.
_HEADINGS = {
    "pressure": (("pressure",), ("p", "pres")),
    "temperature": (("temperature",), ("t", "temp")),
    "saturation": (("gas sat", "vapour sat", "vap sat"), ("sg", "sat_g")),
    "gas": (("air partial", "co2 partial"), ("pair", "pco2")),
    "air in liquid": (("air liquid",), ("xairl", "x_air_l")),
    "air in gas": (("air gas",), ("xairg", "x_air_g")),
}


@dataclass(frozen=True)
class State:
    """Pressure; temperature, or vapour saturation if two-phase; and any gas's partial pressure."""

    primary: tuple[float, ...]
    region: int

    @property
    def temperature(self) -> float:
        if self.region != TWO_PHASE:
            return self.primary[1]
        steam = self.primary[0] - sum(self.primary[2:])
        return brentq(lambda temperature: t2thermo.sat(temperature) - steam, 0.01, 374.0)


@dataclass(frozen=True)
class Fluid:
    module: str  # AUTOUGH2's name
    keys: dict[str, Any]  # "eos" and perhaps "tracer", for the Waiwera input
    convert: Callable[[list[float]], tuple[list[float], int]]

    @property
    def eos(self) -> str:
        return self.keys["eos"]["name"]

    @property
    def size(self) -> int:
        """The number of variables in a state, counting temperature even where it is fixed."""
        return 3 if self.eos in GAS_FIELDS else 2

    def variables(self, state: State) -> list[float]:
        """A state in the module's own variables: the reverse of `convert`."""
        if self.convert is not _from_air_fraction:
            return [*state.primary, *[0.0] * ("tracer" in self.keys)]
        pressure, second, air = state.primary
        if state.region == TWO_PHASE:
            return [pressure, second + 10, state.temperature]
        if state.region == STEAM:
            return [pressure, gas_air_fraction(pressure, second, air), second]
        mass = AIR_MOLAR * air / AIR_HENRY
        return [pressure, mass / (mass + WATER_MOLAR * (1 - air / AIR_HENRY)), second]


def choose_fluid(dat: Any, given: str | None, results: Any, losses: Losses) -> Fluid | None:
    """`given` is the user's word for it. TOUGH2's own files do not say which module reads them."""
    names = [*MODULES, *_COMPONENTS]
    stated = dat.multi.get("eos") or dat.simulator[10:].strip()
    name = (given or stated or _evident_module(dat, results, losses)).upper()
    if given and name not in names:
        raise InputError(f'--eos: "{given}" is not known. {suggest(name, names)}')
    if name not in names:
        if name:
            losses.fatal.append(f'The fluid "{name}". Only water, with air or CO2, can be read.')
        return None
    module = MODULES.get(name, name)
    components = dat.multi.get("num_components") or _COMPONENTS[module]
    isothermal = dat.multi.get("num_equations") == components
    if components == 1:
        module = "W" if isothermal or module == "W" else "EW"
    elif isothermal or components > 2:
        losses.fatal.append(f"MULTI: {name} with {components} components, or with no heat.")
        return None
    elif module == "EW":
        module = "EWT"
    try:
        eos, tracer, convert = dat.eos_json(module)
    except Exception as error:  # PyTOUGH raises no narrower kind
        losses.fatal.append(f"{error} Use the module's usual variables, in PARAM too.")
        return None
    if tracer:
        losses.tolerated.append("The tracer, or second water, starts at zero everywhere.")
    if module == "EWAV" and not dat.parameter["option"][20]:
        losses.tolerated.append("Vapour pressure lowering is left out, as with MOP(20) = 1.")
    convert = _from_air_fraction if convert is convert_primary_eos_3 else convert
    return Fluid(module, eos | (tracer or {}), convert)


def _from_air_fraction(values: list[float]) -> tuple[list[float], int]:
    """EOS3's pressure, air's mass fraction (or gas saturation plus 10) and temperature."""
    pressure, fraction, temperature = values
    if fraction > 1.5:
        return [pressure, fraction - 10, pressure - t2thermo.sat(temperature)], TWO_PHASE
    dissolved = AIR_HENRY * fraction / (fraction + (1 - fraction) * AIR_MOLAR / WATER_MOLAR)
    if temperature <= 350 and pressure - dissolved > t2thermo.sat(temperature):
        return [pressure, temperature, dissolved], LIQUID

    def excess(air: float) -> float:
        return gas_air_fraction(pressure, temperature, air) - fraction

    # PyTOUGH's own search for this fails under NumPy 2.4.
    least = max(pressure - 2 * t2thermo.sat(min(temperature, 350)), 0.0)
    return [pressure, temperature, brentq(excess, least, pressure)], STEAM


def gas_air_fraction(pressure: float, temperature: float, air: float) -> float:
    """Air's share of the mass of a gas in which its partial pressure is `air`."""
    density = air * AIR_MOLAR / (_GAS_CONSTANT * (temperature + t2thermo.tc_k))
    steam = t2thermo.supst(temperature, pressure - air)[0] if air < pressure else 0.0
    return density / (density + steam)


def _evident_module(dat: Any, results: Any, losses: Losses) -> str:
    saved = [entry.variable for entry in results] if isinstance(results, t2incon) else []
    rows = [dat.parameter["default_incons"], *dat.indom.values(), *saved]
    rows = [row for row in rows + [entry[1] for entry in dat.incon.values()] if row]
    full = [[value or 0.0 for value in row[:3]] for row in rows if len(row) > 2]
    if (dat.multi.get("num_components") or 1 + any(row[2] for row in full)) == 1:
        return "EOS1"
    # Only EOS3 has a temperature third, after a mass fraction or a saturation plus 10.
    if full and all(1 <= row[2] <= 800 and (row[1] <= 1 or 10 <= row[1] <= 11) for row in full):
        return "EOS3"
    losses.fatal.append(
        "The file does not say what its second component is. Give --eos EOS1 (two waters), "
        "EOS2 (CO2), EOS3 or EOS4 (air)."
    )
    return ""


def read_states(
    dat: Any, fluid: Fluid, results: Any, start: Path | None, losses: Losses
) -> dict[str, State]:
    """Each block's state, from the start file, or else INCON, INDOM or PARAM, as in TOUGH2."""
    names = [block.name for block in dat.grid.blocklist]
    listed = results is not None and not isinstance(results, t2incon)
    given = set() if results is None else {*(results.row_name if listed else results.blocklist)}
    if start and ((strays := given - {*names}) or not given):
        losses.fatal.append(
            f"{start.name} is not a state of this model: "
            + ("it has no blocks." if not given else f"it has the block {some(sorted(strays))}.")
            + " Give the SAVE file or listing of this model."
        )
        return {}
    if start and (missing := [name for name in names if name not in given]):
        losses.tolerated.append(f"{start.name} lacks {some(missing)}: the model's own is used.")
    columns = _listing_columns(results, fluid, start) if listed else {}
    states, faulty, porous = {}, [], []
    for block in dat.grid.blocklist:
        porosity, own = dat.incon.get(block.name, (None, None))[:2]
        own = own or dat.indom.get(block.rocktype.name) or dat.parameter["default_incons"]
        if block.name in given and not listed:
            porosity, own = results[block.name].porosity, results[block.name].variable
        if porosity and abs(porosity - block.rocktype.porosity) > 0.01 * porosity:
            porous.append(block.name)
        try:
            if block.name in given and listed:
                row = results[block.name]
                state = _from_listing({key: row[name] for key, name in columns.items()}, fluid)
            else:
                state = _from_variables(own, fluid)
            states[block.name] = _checked(state)
        except (ArithmeticError, TypeError, ValueError):  # beyond PyTOUGH's steam tables
            faulty.append(block.name)
    if faulty:
        losses.fatal.append(
            f"The state of {some(faulty)} is missing, or is not one of {fluid.module} below "
            "350 degC. Give --start, or check --eos and MOP(19)."
        )
    if porous:
        losses.tolerated.append(f"The start's own porosity in {some(porous)}. ROCKS gives it.")
    return states


def _from_variables(variables: Sequence[float | None], fluid: Fluid) -> State:
    values = [value or 0.0 for value in (*variables, 0.0, 0.0, 0.0)][: fluid.size]
    if fluid.size == 2 and values[0] < 375 and values[1] < 1.5:  # EOS1 allows (T, saturation)
        values[0] = t2thermo.sat(values[0])
    primary, region = fluid.convert(values)
    return State(tuple(map(float, primary)), region)


def _checked(state: State) -> State:
    pressure, second, *gas = state.primary
    top = 1 if state.region == TWO_PHASE else 800
    sound = 0 < pressure <= 1e8 and 0 <= second <= top and 0 <= sum(gas) <= pressure
    if not (sound and state.region in (LIQUID, STEAM, TWO_PHASE) and state.temperature >= 0):
        raise ValueError(state)
    return state


def _listing_columns(table: Any, fluid: Fluid, start: Path | None) -> dict[str, str]:
    columns = {
        key: heading
        for key, (beginnings, whole) in _HEADINGS.items()
        for heading in reversed(table.column_name)
        if heading.lower().startswith(beginnings) or heading.lower() in whole
    }
    needed = ["pressure", "temperature"] + ["saturation"] * (fluid.eos != "w")
    needed += ["gas"] * (fluid.size == 3 and not {"air in liquid", "air in gas"} <= {*columns})
    if missing := [key for key in needed if key not in columns]:
        raise InputError(
            f"{start}: none of its columns ({', '.join(table.column_name)}) is known to give the "
            f"{missing[0]} of {fluid.module}. Start from the SAVE file instead."
        )
    return columns


def _from_listing(row: dict[str, float], fluid: Fluid) -> State:
    pressure, temperature, saturation = (
        row["pressure"],
        row["temperature"],
        row.get("saturation", 0),
    )
    region = LIQUID if saturation <= 0 else STEAM if saturation >= 1 else TWO_PHASE
    gas = [row.get("gas", 0.0)] * (fluid.size - 2)
    if gas and region == TWO_PHASE:
        # In cool rock the printed pressures are too coarse to give back the temperature.
        if (rest := pressure - t2thermo.sat(temperature)) > pressure / 2 or "gas" not in row:
            gas = [max(rest, 0.0)]
    elif gas and "gas" not in row:
        fraction = row["air in liquid" if region == LIQUID else "air in gas"]
        gas = _from_air_fraction([pressure, fraction, temperature])[0][2:]
    second = saturation if region == TWO_PHASE else temperature
    return State(tuple(map(float, (pressure, second, *gas))), region)


def read_start(path: Path, fluid: Fluid) -> list[State]:
    """Each cell's state at the end of a Waiwera output."""
    with open_output(path) as output:
        column = output.last_cell_field
        pressures, regions = column("fluid_pressure"), column("fluid_region").astype(int)
        if fluid.eos == "w":
            second = np.full(len(regions), fluid.keys["eos"]["temperature"])
        else:
            saturations = column("fluid_vapour_saturation")
            second = np.where(regions == TWO_PHASE, saturations, column("fluid_temperature"))
        gas = [column(GAS_FIELDS[fluid.eos])] if fluid.eos in GAS_FIELDS else []
    rows = np.column_stack([pressures, second, *gas]).tolist()
    return [State(tuple(row), region) for row, region in zip(rows, regions.tolist(), strict=True)]


def write_start(path: Path, states: Sequence[State], fluid: Fluid) -> None:
    """Write one state for each cell, as a Waiwera output that a run can start from."""
    primary = np.array([state.primary for state in states])
    regions = np.array([state.region for state in states])
    fields = {
        "fluid_pressure": primary[:, 0],
        "fluid_temperature": [state.temperature for state in states],
        "fluid_vapour_saturation": np.where(regions == TWO_PHASE, primary[:, 1], regions == STEAM),
        "fluid_region": regions,
    }
    if fluid.eos in GAS_FIELDS:
        fields[GAS_FIELDS[fluid.eos]] = primary[:, 2]
    with h5py.File(path, "w") as file:
        file["time"] = np.zeros((1, 1))
        file["cell_index"] = np.arange(len(states), dtype=np.int32)[:, None]
        for name, values in fields.items():
            file[f"cell_fields/{name}"] = np.array([values], dtype=float)
