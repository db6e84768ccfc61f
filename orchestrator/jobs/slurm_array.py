"""The record of one submitted array, which lets a later controller find its jobs."""

from dataclasses import asdict, dataclass
from pathlib import Path

from orchestrator.store.files import read_json_if_whole, write_json

_RECORD = "array.json"


@dataclass
class Array:
    """Submitted held, recorded, then released: an array with no record has never run."""

    name: str
    job_id: str
    elements: list[list[str]]  # the attempt folders of each, relative to the run
    throttle: int
    released: bool = False

    def element_id(self, index: int) -> str:
        # submitit makes a plain job of an array of one
        return f"{self.job_id}_{index}" if len(self.elements) > 1 else self.job_id

    def log(self, jobs_folder: Path, index: int) -> Path:
        return jobs_folder / self.name / f"{self.element_id(index)}_0_log.out"

    def save(self, jobs_folder: Path) -> None:
        write_json(jobs_folder / self.name / _RECORD, asdict(self))


def recorded_arrays(jobs_folder: Path, prefix: str) -> list[Array]:
    records = map(read_json_if_whole, jobs_folder.glob(f"{prefix}*/{_RECORD}"))
    return sorted((Array(**record) for record in records if record), key=lambda a: int(a.job_id))
