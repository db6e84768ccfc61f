"""How a prior's named values change with its white noise, with sharp edges smoothed."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.sparse import csc_array

from orchestrator import smoothing
from orchestrator.differencing import sparse_jacobian
from orchestrator.errors import InputError, NoJacobian
from orchestrator.priors.block import Values
from orchestrator.priors.prior import Prior

_STEP = 1e-4  # in white noise, to either side
_DRAWS_FOR_WIDTHS = 32
_DRAWS_FOR_SPREADS = 4

Entries = Mapping[str, np.ndarray]  # a value's name -> some flat indices into it


class Slopes:
    """A prior's derivatives at one particle.

    They are first taken by "sources": the white noise itself, except that with `by_field` the
    values of each Gaussian field stand in for its noise. That keeps them sparse.
    """

    def __init__(self, prior: Prior, white: np.ndarray, by_field: bool = False) -> None:
        self._prior, self._white = prior, white
        self.values = prior.transform(white)
        with smoothing.recording() as edges:
            prior.transform(white)
        widths = _widths(prior) if edges else ()
        self._edges = [edge._replace(width=w) for edge, w in zip(edges, widths, strict=True)]
        self._fields = [name for name, node in prior.nodes.items() if by_field and node.transpose]
        self.sources: dict[str, np.ndarray] = {}  # of each value that has white noise
        self.size = 0
        for name, node in prior.nodes.items():
            if count := np.size(self.values[name]) if name in self._fields else node.size:
                self.sources[name] = np.arange(self.size, self.size + count)
                self.size += count
        draws = np.random.default_rng(0).standard_normal((_DRAWS_FOR_SPREADS, prior.size))
        slopes = [self.along(draw) for draw in draws]
        self.sample = slopes[0]  # along one random direction
        # Roughly how far each entry of each value moves for one standard deviation.
        self.spreads = {
            name: np.sqrt(np.mean([np.square(slope[name]) for slope in slopes], axis=0)).ravel()
            for name in self.values
        }

    def along(
        self, white: np.ndarray, fields: Values | None = None, size: float = _STEP
    ) -> dict[str, np.ndarray]:
        """The rate at which each value changes as the white noise, and any `fields`, move so."""
        ends = []
        for step in (size, -size):
            added = {name: step * change for name, change in (fields or {}).items()}
            with smoothing.smoothed(self._edges):
                ends.append(self._prior.transform(self._white + step * white, added))
        return {
            name: np.subtract(ends[0][name], ends[1][name], dtype=float) / (2 * size)
            for name in self.values
        }

    def by_sources(self, entries: Entries) -> csc_array:
        """(entries, sources): the derivatives of those entries, in the order given."""

        def slope(direction: np.ndarray) -> np.ndarray:
            white, fields = np.zeros_like(self._white), {}
            for name, own in self.sources.items():
                if name in self._fields:
                    fields[name] = self._unit(name) * self._shaped(name, direction[own])
                else:
                    white[self._prior.layout[name]] = direction[own]
            slopes = self.along(white, fields)
            return np.concatenate([[], *(slopes[n].ravel()[some] for n, some in entries.items())])

        self._refuse_jumps(entries)
        count = sum(map(len, entries.values()))
        return sparse_jacobian(slope, list(self.sources.values()), (count, self.size))

    def to_white(self, by_sources: np.ndarray) -> np.ndarray:
        """(d, n) from derivatives (d, sources)."""
        result = np.zeros((len(by_sources), self._prior.size))
        for name, own in self.sources.items():
            part = by_sources[:, own]
            if name in self._fields and (transpose := self._prior.nodes[name].transpose):
                by_value = part / self._unit(name)
                part = np.array([transpose(self._shaped(name, r), self.values) for r in by_value])
            result[:, self._prior.layout[name]] = part
        return result

    def idle_white(self, by_sources: csc_array) -> dict[str, np.ndarray]:
        """By the value that it belongs to, the white noise that has no slope in `by_sources`."""
        idle, found = np.diff(by_sources.indptr) == 0, {}
        for name, own in self.sources.items():
            white = np.arange(self._prior.size)[self._prior.layout[name]]
            found[name] = (
                white[: len(white) * idle[own].all()] if name in self._fields else white[idle[own]]
            )
        return {name: white for name, white in found.items() if len(white)}

    def _refuse_jumps(self, entries: Entries) -> None:
        """Across a jump, a step three times as long gives a third of the slope."""
        draw = np.random.default_rng(0).standard_normal(self._prior.size)
        near, far = (self.along(draw, size=size) for size in (_STEP, 3 * _STEP))
        for name in entries:
            rounding = 1e-6 * np.linalg.norm(np.ravel(self.values[name]))
            if (
                np.linalg.norm(near[name].ravel())
                > 2 * np.linalg.norm(far[name].ravel()) + rounding
            ):
                raise NoJacobian(
                    f"prior.{name} jumps as the white noise changes. Make it continuous, or write "
                    "the jump as a level set or a comparison, which are smoothed."
                )

    def _unit(self, field: str) -> float:
        return float(self.spreads[field].max()) or 1.0

    def _shaped(self, name: str, flat: np.ndarray) -> np.ndarray:
        return flat.reshape(np.shape(self.values[name]))


@lru_cache(maxsize=2)
def _widths(prior: Prior) -> list[np.ndarray]:
    """Of each edge. One that the white noise does not move has none, and stays sharp."""
    margins = []
    draws = np.random.default_rng(0).standard_normal((_DRAWS_FOR_WIDTHS, prior.size))
    draws = (draws - draws.mean(axis=0)) / draws.std(axis=0)
    for white in draws:
        with suppress(InputError), smoothing.recording() as edges:
            prior.transform(white)
            margins.append([edge.margin for edge in edges])
    with np.errstate(invalid="ignore"):
        spreads = (
            np.std(np.subtract(each, each[0]), axis=0) for each in zip(*margins, strict=True)
        )
        return [smoothing.WIDTH * np.nan_to_num(spread) for spread in spreads]
