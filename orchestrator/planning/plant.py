"""The power plant: steam and power from a well's rate and enthalpy."""

import numpy as np
from scipy.optimize import brentq

from orchestrator.planning.plan_file import MEGAWATT, PlantSettings
from orchestrator.simulator import steam_table

_LOWEST_PRESSURE = 700.0  # Pa, just above the triple point


class Plant:
    """One or two flashes, and then perhaps a binary unit on the brine. Gas is counted as steam."""

    def __init__(self, settings: PlantSettings, formulation: str) -> None:
        self._settings, self._formulation = settings, formulation
        self._flashes = [settings, *filter(None, [settings.second_flash])]
        self.pressures = [flash.separator_pressure for flash in self._flashes]
        self._boiling = [steam_table.boiling_at(formulation, each) for each in self.pressures]
        outlet = settings.binary.outlet_temperature if settings.binary else np.inf
        self.brine_temperature = min(self._boiling[-1][0], outlet)

    def enthalpy_at(self, temperature: float) -> float:
        """Of liquid water, in J/kg."""
        return steam_table.liquid_enthalpy(self._formulation, temperature)

    def yields(self, enthalpy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The steam (kg/s) and the power (W) from 1 kg/s of fluid of each enthalpy (J/kg)."""
        brine, steam, power = (
            np.ones_like(enthalpy),
            np.zeros_like(enthalpy),
            np.zeros_like(enthalpy),
        )
        for flash, (_, liquid, vapour) in zip(self._flashes, self._boiling, strict=True):
            flashed = brine * np.clip((enthalpy - liquid) / (vapour - liquid), 0, 1)
            brine, enthalpy = brine - flashed, np.minimum(enthalpy, liquid)
            steam, power = steam + flashed, power + MEGAWATT * flashed / flash.steam_per_megawatt
        if binary := self._settings.binary:
            heat = np.maximum(enthalpy - self.enthalpy_at(binary.outlet_temperature), 0)
            power = power + binary.efficiency * brine * heat
        return steam, power

    def equivalent_pressures(self) -> list[float]:
        """Separators whose steam is in proportion to the power, since Waiwera limits only steam.

        The first is the plant's own. The second flashes as much of its brine as would make, in the
        first turbine, the power that the rest of the plant makes from it. Raises ValueError if
        no pressure can.
        """
        brine = self._boiling[0][1]
        wanted = self.steam_for(float(self.yields(np.array(brine))[1]))

        def excess(pressure: float) -> float:
            _, liquid, vapour = steam_table.boiling_at(self._formulation, pressure)
            return (brine - liquid) / (vapour - liquid) - wanted

        if excess(_LOWEST_PRESSURE) < 0:
            raise ValueError(
                "a target cannot be held with a plant that makes so much of its power from the "
                "brine. Check each steam_per_megawatt, and the binary unit's efficiency"
            )
        second = [brentq(excess, _LOWEST_PRESSURE, self.pressures[0])] if wanted else []
        return [self.pressures[0], *second]

    def steam_for(self, power: float) -> float:
        """kg/s from the first separator that make this many W."""
        return power / MEGAWATT * self._settings.steam_per_megawatt
