"""A model made linear about one point: its Levenberg-Marquardt steps, and its posterior."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from orchestrator.likelihood.curvature import Curvature
from orchestrator.likelihood.data import Data
from orchestrator.likelihood.errors import Errors
from orchestrator.likelihood.evidence import likeliest_errors
from orchestrator.likelihood.leaving_out import left_out_misses
from orchestrator.likelihood.variation import size_of, sized, unsized
from orchestrator.methods.frames import Frame

_MOST_ACTIVE_SETS = 20
_SWEEPS = 3000
_MOST_STRETCH = 3.0  # of a draw, for what a sketch cannot see


class Linearised:
    """From a `particle` (n,), its `prediction` (d,), and the `slopes` (m, d) there.

    The slopes are by the m coordinates of `frame`. The sizes of the errors and of the variation
    are found, starting from `sizes`, unless those are `known`. Methods take and return particles,
    but work in "points": coordinates that are unit normals under the prior at those sizes.
    """

    def __init__(
        self,
        data: Data,
        particle: np.ndarray,
        prediction: np.ndarray,
        slopes: np.ndarray,
        frame: Frame,
        sizes: np.ndarray | None = None,
        known: bool = False,
    ) -> None:
        self.data, self._prediction, self.frame = data, prediction, frame
        self._near, self._raw_slopes = sized(particle, data.variation), slopes
        self._curvatures: dict[bytes, Curvature] = {}
        self._pulling = ~data.idle(prediction)
        self._here = frame.reduce(self._near)
        slopes = data.noise.whiten(slopes)
        residual = data.noise.whiten((data.values - prediction)[None])[0]
        if known and sizes is not None:
            self.errors = Errors(data, sizes)
        else:
            at_centre = (residual + self._here @ slopes) * self._pulling
            stated, *varied = (slopes[part] * self._pulling for part in frame.parts)
            self.errors = likeliest_errors(data, at_centre, stated, varied, sizes)
        self.spreads = np.ones(len(slopes))  # of the coordinates, under the prior
        for part, white in zip(frame.parts[1:], self.errors.variation, strict=True):
            self.spreads[part] = size_of(white)
        self._point = self._here / self.spreads
        self.slopes = self.errors.whiten(slopes * self.spreads[:, None])
        self._residual = self.errors.whiten(residual)
        self._full_step, self._pulling_at_end = self._find_full_step()
        self.curvature = self._curvature(self._pulling_at_end)

    def predict(self, particles: np.ndarray) -> np.ndarray:
        moves = self._points(particles) * self.spreads - self._here
        return self._prediction + moves @ self._raw_slopes

    def gaps(self, predictions: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """(J, d) targets less predictions, in units of the errors."""
        clipped, whiten = self.data.clipped, self.data.noise.whiten
        with np.errstate(over="ignore", invalid="ignore"):
            return self.errors.whiten(whiten(clipped(targets) - clipped(predictions)))

    def objectives(self, particles: np.ndarray, predictions: np.ndarray) -> np.ndarray:
        """(J,) twice the negative log-posterior; infinite for a failure."""
        residuals = self.errors.whiten(self.data.residuals(predictions))
        found = (residuals**2).sum(axis=1) + (self._points(particles) ** 2).sum(axis=1)
        return np.where(np.isnan(found), np.inf, found)

    def distances(self, particles: np.ndarray) -> np.ndarray:
        """(J,) from the particle at which the model was made linear, in prior stds."""
        return np.linalg.norm(self._points(particles) - self._point, axis=1)

    @property
    def objective(self) -> float:
        return float(self.objectives(self.stepped(0)[None], self._prediction[None])[0])

    @property
    def cost(self) -> float:
        """Twice the negative log-evidence of this point's hollow, by Laplace's approximation."""
        return self.objective + np.log1p(self.curvature.eigenvalues).sum() + self.errors.cost

    @property
    def fits(self) -> bool:
        """Whether each quantity fits as well as the truth might, under the errors found."""
        counts = (self.data.rows_by_quantity & (self.data.sides == 0)).sum(axis=1) + 1
        squares = self.data.rows_by_quantity @ (self._residual**2 * self._pulling)
        return bool((squares <= counts + 2 * np.sqrt(2 * counts)).all())

    @property
    def worst_misfit(self) -> float:
        """Of any one quantity."""
        return float(self.data.mean_squares(self.data.residuals(self._prediction[None])).max())

    @property
    def full_length(self) -> float:
        """Of the step to the linear model's best fit, in prior standard deviations."""
        return float(np.linalg.norm(self._full_step))

    @property
    def promise(self) -> float:
        """The squared length of the full step, in posterior standard deviations."""
        return float((self.curvature.power(self._full_step, 0.5) ** 2).sum())

    @property
    def better_fit(self) -> float:
        """By how much the full step would lower the sum of the squared misses, in errors."""
        before, after = self._residual, self._residual - self._full_step @ self.slopes
        return float((before**2)[self._pulling].sum() - (after**2)[self._pulling_at_end].sum())

    @property
    def decided(self) -> np.ndarray:
        """For each part of the frame, how many of its directions the data decide."""
        values = self.curvature.eigenvalues
        each = (values / (1 + values)) @ self.curvature.directions**2
        return np.array([each[part].sum() for part in self.frame.parts])

    def stepped(self, length: float) -> np.ndarray:
        """The particle after the step whose damping makes it this long, or after the full one."""
        from scipy.optimize import brentq  # slow to import, and EKI has no need of it

        def excess(log_damping: float) -> float:
            return self._step_length(np.exp(log_damping)) - length

        if length >= self.full_length:
            step = self._full_step
        elif not excess(-30) > 0 > excess(70):  # the full step has other bounds pulling
            step = self._full_step * length / self.full_length
        else:
            step = self._step(self._pulling, np.exp(brentq(excess, -30, 70, xtol=1e-3)))
        return self._particles(self._point + step)

    def draw(self, mode: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, n) from the linear model's posterior, which is normal but for the bounds."""
        mode, is_bound = self._points(mode), self.data.sides != 0
        mean, curvature = mode, self._curvature(~is_bound)
        white = _balanced_normals(count, len(mode), rng)
        if is_bound.any():
            mean = mode + self._step(~is_bound) - self._full_step
            slopes = self.slopes[:, is_bound].T * self.data.sides[is_bound, None]
            shortfall = (self._residual * self.data.sides)[is_bound]
            shortfall -= slopes @ (mean - self._point)
            # Only a few directions of the white noise move the bounded predictions: sample those.
            left, singular, directions = np.linalg.svd(curvature.power(slopes, -0.5), False)
            start = np.tile(directions @ curvature.power(mode - mean, 0.5), (count, 1))
            parts = _within_bounds(start, (left * singular).T, shortfall, rng)
            white += (parts - white @ directions.T) @ directions
        return self._particles(mean + curvature.power(white, -0.5) + self._unseen(count, rng))

    def _unseen(self, count: int, rng: np.random.Generator) -> np.ndarray | float:
        """What a sketch's draws must gain, because the truth does not lie along its directions.

        The fit misses such a truth as it would miss one of the directions if that were left out
        of the sketch: by the posterior's covariance times it, over its own posterior variance.
        """
        if not self.frame.unseen.any():
            return 0.0
        white = _balanced_normals(count, len(self._point), rng)
        parts = zip(self.frame.parts, self.frame.unseen, self.decided, strict=True)
        for part, unseen, decided in parts:
            left = max(1 - decided / max(part.stop - part.start, 1), 1 / _MOST_STRETCH)
            white[:, part] *= np.sqrt(unseen * max(left**-2 - 1, 0))
        return self.curvature.power(white, -1)

    def correction_sizes(self, gaps: np.ndarray) -> np.ndarray:
        """(J, quantities) the squared lengths of the moves that would close these gaps (J, d).

        They are in posterior stds, for each direction that the quantity decides.
        """
        curvature, sizes = self._closing(gaps), []
        for own, decided in zip(self.data.rows_by_quantity, self._decided_by_quantity, strict=True):
            pulls = (gaps * own) @ self.slopes.T
            sizes.append((curvature.power(pulls, -1) * pulls).sum(axis=1) / (0.2 + decided))
        return np.column_stack(sizes)

    @cached_property
    def _decided_by_quantity(self) -> np.ndarray:
        root = self.curvature.directions @ self.slopes
        leverages = (1 / (1 + self.curvature.eigenvalues)) @ root**2
        return self.data.rows_by_quantity @ (leverages * self._pulling_at_end)

    def corrected(
        self, particle: np.ndarray, gap: np.ndarray, boldness: float, own: np.ndarray | None
    ) -> np.ndarray:
        """A particle, moved so as to close its `gap` (d,), by its `own` slopes if it has any.

        A gap shows how wrong the slopes are at that particle, so the move is damped by its size.
        The best decided directions then move first, and they hold most of a gap. Each quantity
        has its own damping, or dense logs would hold back the rest.
        """
        slopes, curvature = self.slopes, self._closing(gap[None])
        if own is not None:
            slopes = self.errors.whiten(self.data.noise.whiten(own) * self.spreads[:, None])
            curvature = Curvature.of(slopes[:, (self.data.sides == 0) | (gap != 0)].T)
        point = self._points(particle)
        for part in gap * self.data.rows_by_quantity:
            damping = part @ part / (1 + curvature.decided) / boldness
            point = point + curvature.power(slopes @ part, -1, damping)
        return self._particles(point)

    def _closing(self, gaps: np.ndarray) -> Curvature:
        """Bounds pull together if any is broken, since each set of rows costs a decomposition."""
        exact = self.data.sides == 0
        return self._curvature(exact | (gaps[:, ~exact] != 0).any())

    def left_out(self) -> np.ndarray:
        """(d,) as `left_out_misses` gives them."""
        root = self.curvature.directions @ self.slopes
        return left_out_misses(self.errors, self._residual + self._point @ self.slopes, root)

    def _points(self, particles: np.ndarray) -> np.ndarray:
        return self.frame.reduce(sized(particles, self.data.variation)) / self.spreads

    def _particles(self, points: np.ndarray) -> np.ndarray:
        vectors = self.frame.expand(points * self.spreads, self._near)
        return unsized(vectors, self.data.variation, self.errors.variation)

    def _curvature(self, rows: np.ndarray) -> Curvature:
        if (key := rows.tobytes()) not in self._curvatures:
            self._curvatures[key] = Curvature.of(self.slopes[:, rows].T)
        return self._curvatures[key]

    def _step(self, rows: np.ndarray, damping: float = 0.0) -> np.ndarray:
        return self._curvature(rows).power(self._pull(rows), -1, damping)

    def _pull(self, rows: np.ndarray) -> np.ndarray:
        return self.slopes @ (self._residual * rows) - self._point

    @cached_property
    def _step_length(self) -> Callable[[float], float]:
        return self._curvature(self._pulling).lengths(self._pull(self._pulling))

    def _find_full_step(self) -> tuple[np.ndarray, np.ndarray]:
        """To the linear model's mode, and the rows that pull there."""
        rows = self._pulling
        for _ in range(_MOST_ACTIVE_SETS):
            step, before = self._step(rows), rows
            rows = ~self.data.idle(self._prediction + (step * self.spreads) @ self._raw_slopes)
            if (rows == before).all():
                break
        return step, before


def _balanced_normals(count: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """(count, size), whose every column has a mean of exactly 0 and a variance of exactly 1.

    Of twenty plain draws, one unknown in ten would have a range that is a fifth too narrow.
    """
    white = rng.standard_normal((count, size))
    return (white - white.mean(axis=0)) / white.std(axis=0, ddof=1)


def _within_bounds(
    parts: np.ndarray, effects: np.ndarray, shortfall: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Unit normals (J, r), given that `parts @ effects` should reach `shortfall`, by pCN."""

    def costs(parts: np.ndarray) -> np.ndarray:
        return (np.maximum(shortfall - parts @ effects, 0) ** 2).sum(axis=1) / 2

    now = costs(parts)
    for angle in np.pi / 2 * 10 ** rng.uniform(-2, 0, _SWEEPS):
        tried = np.cos(angle) * parts + np.sin(angle) * rng.standard_normal(parts.shape)
        then = costs(tried)
        accepted = rng.exponential(size=len(parts)) > then - now
        parts, now = np.where(accepted[:, None], tried, parts), np.where(accepted, then, now)
    return parts
