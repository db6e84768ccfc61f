"""The folder of one set of simulations: an iteration, the cold check or a forecast."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orchestrator.store.attempt import Attempt
from orchestrator.store.files import DamagedFile, read_json, write_json

_ATTEMPT_NAME = re.compile(r"\d{3,}(-rescue)?(\.\d+)?")


@dataclass(frozen=True)
class Batch:
    """Its files are written in this order: particles, step, attempts, results, curves, summary."""

    folder: Path
    label: str

    @property
    def particles_file(self) -> Path:
        return self.folder / "particles.npy"

    @property
    def results_file(self) -> Path:
        return self.folder / "results.npz"

    @property
    def scenario_folder(self) -> Path:
        return self.folder / "scenario"

    def write_step(self, step: dict[str, Any]) -> None:
        write_json(self.folder / "step.json", step)

    def step(self) -> dict[str, Any] | None:
        """What is to be simulated, and for an iteration the update that led to it."""
        return read_json(self.folder / "step.json")

    def write_curves(self, curves: list[dict[str, Any]]) -> None:
        write_json(self.folder / "curves.json", curves)

    def curves(self) -> list[dict[str, Any]]:
        """What each stretch of the results' `curves` table holds."""
        if (curves := read_json(self.folder / "curves.json")) is None:
            raise DamagedFile(self.folder / "curves.json", "is missing")
        return curves

    def write_summary(self, summary: dict[str, Any]) -> None:
        write_json(self.folder / "summary.json", summary)

    def summary(self) -> dict[str, Any] | None:
        """None until the batch is complete."""
        return read_json(self.folder / "summary.json")

    def attempts(self) -> list[Attempt]:
        """By particle, and for each particle in the order they were made."""
        if not self.folder.is_dir():
            return []
        found = [
            Attempt.at(path) for path in self.folder.iterdir() if _ATTEMPT_NAME.fullmatch(path.name)
        ]
        return sorted(found, key=lambda attempt: (attempt.particle, attempt.rescue, attempt.number))
