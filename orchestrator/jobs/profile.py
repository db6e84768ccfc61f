"""The profile: where and how simulations run. It never changes what is inverted."""

import os
import re
import shlex
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, StrictBool, model_validator

from orchestrator.errors import InputError, suggest
from orchestrator.inputs import Settings, bundled, read_toml, validate
from orchestrator.jobs.interpreter import PYTHON
from orchestrator.tables.units import parse_amount
from orchestrator.waiwera.log import StallRule

_AMOUNT = r"(\d+(?:\.\d+)?)\s*([a-z]+)\s*"
_OUR_SBATCH_OPTIONS = {
    "array": "max_array_size and max_running",
    "time": "timeout",
    "ntasks": "ranks",
    "nodes": "nodes",
    "mem-per-cpu": "memory_per_cpu",
    "clusters": "that cluster's own login node",  # squeue would not see the jobs
    **dict.fromkeys(("job-name", "output", "error", "signal", "hold", "requeue", "wait"), ""),
}


def _seconds(duration: Any) -> float:
    text = str(duration).strip().lower()
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    amounts = re.findall(_AMOUNT, text) if re.fullmatch(f"(?:{_AMOUNT})+", text) else []
    with suppress(ValueError):
        if amounts:  # here "m" can only be minutes
            parts = (f"{number} {'min' if unit == 'm' else unit}" for number, unit in amounts)
            return sum(parse_amount(part, "time").scale for part in parts)
    raise ValueError(f'{duration!r} is not a duration. Give a unit: "45min", "20s" or "1h30min".')


def _words(command: Any) -> Any:
    return shlex.split(command) if isinstance(command, str) else command


def _one_line(text: Any) -> Any:
    if isinstance(text, int | float) and not isinstance(text, bool):
        return str(text)
    if isinstance(text, str) and not text.strip().isprintable():
        raise ValueError("this must be a single line of text.")
    return text.strip() if isinstance(text, str) else text


def _memory(size: Any) -> str:
    if found := re.fullmatch(r"(\d+(?:\.\d+)?)\s*(?:([MGT])I?B?)?", str(size).strip().upper()):
        memory = found[1] + (found[2] or "M")
        return memory if found[1].isdigit() else f"{megabytes(memory):.0f}M"
    raise ValueError(f'{size!r} is not an amount of memory. Write it as "1500M" or "2G".')


def megabytes(memory: str) -> float:
    """Of an amount in a profile, such as "2G"."""
    return float(memory[:-1]) * 1024 ** "MGT".index(memory[-1])


Duration = Annotated[
    float,
    BeforeValidator(_seconds),
    Field(gt=0, le=365 * 86400),
    PlainSerializer(lambda seconds: f"{seconds:.3f}s"),
]
Words = Annotated[tuple[str, ...], BeforeValidator(_words)]
Line = Annotated[str, BeforeValidator(_one_line)]
# Numbers become text first, or 1 would be taken for true.
Option = Annotated[StrictBool | str, BeforeValidator(_one_line)]
Memory = Annotated[str, BeforeValidator(_memory)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]


class Profile(Settings):
    """docs/profiles.md explains each key."""

    executor: Literal["local", "slurm"] = "local"
    command: Annotated[Words, Field(min_length=1)] | None = None
    launcher: Words | None = None
    ranks: Count = 1
    timeout: Duration = 7200.0
    setup: Annotated[
        tuple[str, ...], BeforeValidator(lambda lines: [lines] if isinstance(lines, str) else lines)
    ] = ()
    max_running: Count | None = None
    keep: Literal["needed", "all"] = "needed"
    pack: bool = True
    report: bool = True
    cluster_retries: Annotated[int, Field(ge=0, le=100)] = 2

    stall_watch: bool = True
    stall_steps: Annotated[int, Field(ge=2, le=1_000_000)] = StallRule.steps
    stall_progress: Annotated[float, Field(gt=0, lt=1)] = StallRule.progress
    straggler_factor: Annotated[float, Field(gt=1)] | None = None
    straggler_after: Annotated[float, Field(gt=0, lt=1)] = 0.8

    account: Line | None = None
    partition: Line | None = None
    qos: Line | None = None
    memory_per_cpu: Memory | None = None
    nodes: Annotated[Line, Field(pattern=r"^\d+(-\d+)?$")] | None = None
    sbatch: dict[Annotated[str, Field(pattern=r"^[a-z][a-z_-]*$")], Option] = {}
    max_array_size: Count = 1000
    particles_per_job: Count = 1
    poll_interval: Duration = 30.0
    controller_time: Duration = 12 * 3600.0
    controller_memory: Memory = "4G"
    controller_script: str | None = None

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.ranks > 1 and self.command is None:
            raise ValueError(
                f"ranks is {self.ranks}, but the built-in simulator runs on one. "
                'Add command = ["waiwera"], or remove ranks.'
            )
        for option in self.sbatch:
            if (key := _OUR_SBATCH_OPTIONS.get(option.replace("_", "-"))) is not None:
                mend = f"Use {key} instead." if key else "Remove it."
                raise ValueError(f"sbatch.{option} is set by geoeki itself. {mend}")
        return self

    @property
    def stall_rule(self) -> StallRule | None:
        return StallRule(self.stall_steps, self.stall_progress) if self.stall_watch else None

    @property
    def simulator_command(self) -> list[str] | None:
        """Launcher and command; None if the wrapper can simply fork the built-in simulator."""
        launcher = self.launcher
        if launcher is None and self.ranks > 1:
            launcher = ("srun",) if self.executor == "slurm" else ("mpiexec", "-n", "{ranks}")
        if not launcher and self.command is None:
            return None
        command = self.command or (*PYTHON, "-m", "orchestrator", "simulate")
        return [word.replace("{ranks}", str(self.ranks)) for word in (*(launcher or ()), *command)]

    @property
    def local_workers(self) -> int:
        affinity = getattr(os, "sched_getaffinity", None)
        cores = len(affinity(0)) if affinity else os.cpu_count() or 1
        return self.max_running or max(1, cores // self.ranks)


def load_profile(name: str) -> Profile:
    """From a file, or a bundled profile given as `nesi`, `nesi.toml` or `slurm/nesi.toml`."""
    path = Path(name).expanduser()
    if not path.is_file():
        known = {file.stem: file for file in sorted(bundled("slurm").glob("*.toml"))}
        short = name.removeprefix("slurm/").removesuffix(".toml")
        if short not in known:
            raise InputError(
                f"{name}: there is no such profile file, nor a bundled profile of that name. "
                f"{suggest(short, known)}"
            )
        path = known[short]
    profile = validate(Profile, read_toml(path), path)
    anchored: dict[str, Any] = {
        key: tuple(_anchored(word, path, is_program=not at) for at, word in enumerate(words))
        for key in ("command", "launcher")
        if (words := getattr(profile, key))
    }
    if profile.controller_script:
        anchored["controller_script"] = _anchored(profile.controller_script, path, is_program=False)
    return profile.model_copy(update=anchored)


def _anchored(word: str, profile_file: Path, is_program: bool) -> str:
    """Commands run in the attempt's folder, so a relative path to a file must be made absolute."""
    if word.startswith("~/"):
        return str(Path(word).expanduser())
    if is_program and "/" not in word and shutil.which(word):
        return word
    for folder in (profile_file.parent, Path()):
        if os.path.isfile(folder / word):  # noqa: PTH113 (Path.is_file raises for a long word)
            return str((folder / word).absolute())
    return word
