"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core.caching import IndexDataCacheFile
from numba.extending import intrinsic
from platformdirs import user_cache_path

# Without reference counts, handing arrays from function to function is free.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_njit: Any = numba.njit  # its annotations lack these options


def inline(function: Callable[..., Any]) -> Any:
    """A piece of a kernel. Python cannot call it."""
    return _njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def primitive(function: Callable[..., Any]) -> Any:
    """A piece written in LLVM. It takes numba's types, and returns a signature and an emitter."""
    return intrinsic(function)


def routine(function: Callable[..., Any]) -> Any:
    """A loop that kernels call, free to reorder its sums. Python cannot call it."""
    fastmath = {"reassoc", "contract"}
    return _njit(function, fastmath=fastmath, no_cpython_wrapper=True, **_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point, cached on disk if any folder can be written. Other threads run meanwhile."""
    folder = cache_folder()
    if folder is None:
        return _njit(function, nogil=True, **_OPTIONS)
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        compiled = _njit(function, cache=True, nogil=True, **_OPTIONS)
    finally:
        config.CACHE_DIR = usual
    name = f"{function.__module__}.{function.__qualname__}".removeprefix("orchestrator.")
    # The index is also where numba would have noticed that the function's own file had changed.
    source = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()[:8]
    compiled._cache._cache_file = UnindexedCache(str(folder), f"{name}-{source}", None)
    return compiled


class UnindexedCache(IndexDataCacheFile):
    """A kernel's machine code, in one file for each signature, which is named after it.

    numba numbers these files in an index that it rewrites with no lock. Two workers that save
    different signatures at once can take the same number, and each then loads the other's code.
    """

    def save(self, key: object, data: object) -> None:
        self._save_data(self._name(key), data)  # written aside, and renamed into place

    def load(self, key: object) -> object:
        try:
            return self._load_data(self._name(key))
        except OSError:
            return None

    def _name(self, key: object) -> str:
        return self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:16], 16))


@cache
def cache_folder() -> Path | None:
    """One folder for each state of the sources and each kind of processor.

    numba notices a change only in the file of the entry point. Writers that share a folder write
    the same things.
    """
    for root in _cache_roots():
        folder = root / f"kernels-{_fingerprint()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "geoeki")
    try:
        yield user_cache_path("geoeki")
        # The cache holds code, so a folder that somebody else could have filled will not do.
        private = Path(tempfile.gettempdir(), f"geoeki-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
    except (OSError, RuntimeError):
        return
    if status.st_uid == os.getuid() and not status.st_mode & 0o022:
        yield private


def _fingerprint() -> str:
    config: Any = numba.config
    features = config.CPU_FEATURES
    machine = (
        sys.implementation.cache_tag,
        numba.__version__,
        config.CPU_NAME or binding.get_host_cpu_name(),
        numba.core.codegen.get_host_cpu_features() if features is None else features,
    )
    digest = hashlib.sha256(repr(machine).encode())
    for package in "kernels", "fluids":
        for source in sorted(Path(__file__).parents[1].glob(f"{package}/*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
