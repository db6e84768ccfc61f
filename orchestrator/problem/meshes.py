"""The file of a problem's mesh. A generated mesh is made once and kept."""

import atexit
import hashlib
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from orchestrator.errors import InputError
from orchestrator.mesh import Mesh, layered, read_mesh
from orchestrator.problem.files import Files
from orchestrator.problem.settings import MeshSettings
from orchestrator.store.files import replacing


def load_mesh(settings: MeshSettings, files: Files) -> tuple[Path, Mesh]:
    if settings.file is not None:
        path = files.locate(settings.file)
        return path, read_mesh(path)
    assert settings.layered is not None
    try:
        return _generated(settings.layered, user_cache_path("geoeki").absolute() / "meshes")
    except (OSError, RuntimeError):  # no home folder, or one that is full or read-only
        return _generated(settings.layered, _temporary_folder())


def _generated(settings: layered.LayeredMesh, folder: Path) -> tuple[Path, Mesh]:
    # The generator's own text is in the key, so that no release reads another's meshes.
    recipe = settings.model_dump_json().encode() + Path(layered.__file__).read_bytes()
    path = folder / f"{hashlib.sha256(recipe).hexdigest()[:20]}.msh"
    try:
        return path, read_mesh(path)
    except InputError:  # not made yet, or damaged
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(path) as partial:
            layered.write_layered_mesh(settings, partial)
        return path, read_mesh(path)


@cache
def _temporary_folder() -> Path:
    folder, owner = Path(tempfile.mkdtemp(prefix="geoeki-mesh-")), os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:  # not in a forked worker
            shutil.rmtree(folder, ignore_errors=True)

    return folder
