"""Telling whether a run's frozen problem is still the one that its results came from."""

import hashlib
from datetime import datetime
from pathlib import Path

from orchestrator.errors import InputError
from orchestrator.store.records import About

_SECONDS_TO_FREEZE = 10


def checksums(folder: Path) -> dict[str, str]:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {file.relative_to(folder).as_posix(): _sha256(file) for file in files}


def require_unedited(folder: Path, about: About, shown: Path) -> None:
    for name, checksum in about.get("problem_files", {}).items():
        if not (folder / name).is_file():
            raise _refusal(shown / name, "is missing")
        if _sha256(folder / name) != checksum:
            raise _refusal(shown / name, "has been changed")


def require_none_newer(folder: Path, about: About, about_file: Path, shown: Path) -> None:
    """Format 1 has no checksums. But run.json was written last, and a copy may keep the dates."""
    written = about_file.stat().st_mtime
    if abs(written - datetime.fromisoformat(about["made"]).timestamp()) > _SECONDS_TO_FREEZE:
        return
    for file in sorted(folder.rglob("*")):
        is_stray = file.name.startswith(".") or file.name.endswith(("~", ".pyc"))
        if file.is_file() and not is_stray and file.stat().st_mtime > written + 1:
            raise _refusal(
                shown / file.relative_to(folder),
                "is newer than the run",
                f" If it is as it was, say so with: touch {shown.parent / about_file.name}",
            )


def _refusal(file: Path, fault: str, more: str = "") -> InputError:
    return InputError(
        f"{file} {fault}, and one run cannot mix two problems. Put the file back as it was, or "
        f"give the edited problem a run of its own, with `geoeki run` and another --out.{more}"
    )


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
