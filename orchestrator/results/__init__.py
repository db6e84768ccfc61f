"""`open_run`; status, figures, the HTML report, exports."""

from typing import Any

__all__ = ["open_run"]


def __getattr__(name: str) -> Any:
    if name == "open_run":  # on demand, so that `geoeki status` starts quickly
        from orchestrator.results.run import open_run

        return open_run
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
