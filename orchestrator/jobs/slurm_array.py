"""The record of one submitted array, which lets a later controller find its jobs."""

from dataclasses import asdict, dataclass
from pathlib import Path

from orchestrator.store.files import read_json_if_whole, write_json
from orchestrator.store.run_folder import RunFolder

_RECORD = "array.json"


@dataclass
class Array:
    """Submitted held, recorded, then released: an array with no record has never run."""

    name: str
    job_id: str
    elements: list[list[str]]  # the attempt folders of each, relative to the run
    throttle: int
    released: bool = False
    run_path: str = ""  # where the run was then

    def element_id(self, index: int) -> str:
        # submitit makes a plain job of an array of one
        return f"{self.job_id}_{index}" if len(self.elements) > 1 else self.job_id

    def log(self, jobs_folder: Path, index: int) -> Path:
        return jobs_folder / self.name / f"{self.element_id(index)}_0_log.out"

    def save(self, run: RunFolder) -> None:
        self.run_path = str(run.path)
        write_json(run.jobs_folder / self.name / _RECORD, asdict(self))

    def forget(self, jobs_folder: Path) -> None:
        (jobs_folder / self.name / _RECORD).unlink(missing_ok=True)


def recorded_arrays(jobs_folder: Path, prefix: str) -> list[Array]:
    records = map(read_json_if_whole, jobs_folder.glob(f"{prefix}*/{_RECORD}"))
    return sorted((Array(**record) for record in records if record), key=lambda a: int(a.job_id))


def moved_arrays(run: RunFolder) -> list[Array]:
    """Those submitted before the run was moved here. A copy's arrays belong to its original."""
    return [
        array
        for array in recorded_arrays(run.jobs_folder, "")
        if array.run_path
        and not (RunFolder(Path(array.run_path)).jobs_folder / array.name).exists()
    ]
