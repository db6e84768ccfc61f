"""What the controller asks of a method: which particles should be simulated next?"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from orchestrator import eki
from orchestrator.likelihood.data import Data
from orchestrator.methods.randomness import Purpose, generator
from orchestrator.methods.settings import MethodSettings


@dataclass(frozen=True)
class Memory:
    """A record of arrays and numbers that a method keeps from one iteration to the next.

    Each field is stored under its own name, so two records of one method must not share one.
    """


Kept = TypeVar("Kept", bound=Memory)
Other = TypeVar("Other", bound="Method[Any]")
Own = TypeVar("Own", bound=MethodSettings)


class Origin(NamedTuple):
    """An earlier success to start a simulation from. If it is the `same` particle, it is copied."""

    iteration: int
    particle: int
    same: bool = False


COLD_START = Origin(-1, -1)  # the model's own


@dataclass(frozen=True)
class Proposal:
    """The particles (J, n) of an iteration. `t` runs from 0 to 1, which marks the posterior."""

    particles: np.ndarray
    t: float
    memory: Sequence[Memory] = ()  # all that the method will need again
    method: str = ""  # the one that chose these, if the run's own has handed over to it
    alpha: float | None = None  # of the Kalman update that led here
    inflation: float | None = None
    note: str = ""  # for the log
    origins: Sequence[Origin] = ()  # one for each particle; without them, eki.warm_start decides
    successes_needed: int = eki.MIN_SUCCESSES
    natural_only: bool = False  # no later stage is simulated, and its rows are NaN
    error_scales: Mapping[str, float] = field(default_factory=dict)
    discrepancy: Mapping[str, float] = field(default_factory=dict)  # in stated errors
    left_out: np.ndarray | None = None  # (d,) as `left_out_misses` gives them
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    warnings: Sequence[str] = ()  # each is "Title: text"
    at_cap: str = ""  # for a method with no end of its own: the advice if max_updates stops it
    unsuited: str = ""  # why another method would have done better, if the run has shown that

    def arrays(self) -> dict[str, np.ndarray]:
        """The memory, as it is stored."""
        named = (item for record in self.memory for item in vars(record).items())
        return {name: np.asarray(value) for name, value in named if value is not None}


@dataclass(frozen=True)
class Evaluation:
    """A simulated proposal, and all that the method has asked to remember."""

    index: int
    t: float
    particles: np.ndarray  # (J, n)
    predictions: np.ndarray  # (J, d), of the fitted data; NaN for a failure
    arrays: Mapping[str, np.ndarray]
    # The Jacobians (d, n) of some of these particles; None where one cannot be had.
    jacobians: Callable[[Sequence[int]], list[np.ndarray | None]]
    # The particles and the predictions of any iteration so far.
    earlier: Callable[[int], tuple[np.ndarray, np.ndarray]]

    def has(self, kind: type[Memory]) -> bool:
        return all(f.name in self.arrays for f in fields(kind) if f.default is MISSING)

    def recall(self, kind: type[Kept]) -> Kept:
        stored = {f.name: self.arrays[f.name] for f in fields(kind) if f.name in self.arrays}
        values: dict[str, Any] = {k: x if x.ndim else x.item() for k, x in stored.items()}
        return kind(**values)


@dataclass(frozen=True)
class Traits:
    """What is known of a problem before it is simulated."""

    why_no_jacobian: str | None = None
    smooth: bool = True  # the prior has no sharp edges
    cheap: bool = False  # thousands of simulations take only minutes
    cold_checks: int = 0  # how many draws to try from a cold start, if any began warm
    has_gained: bool = False  # unknowns that its parent lacked
    has_old_data: bool = True  # it lists every row that its parent rests on


@dataclass(frozen=True)
class Method(Generic[Own]):
    """A method keeps nothing but its proposals' `memory`, so a run resumes from any iteration."""

    size: int
    data: Data
    settings: Own
    traits: Callable[[], Traits] = Traits  # they can take seconds to find
    parent: np.ndarray | None = None  # (J, n) draws, given the data that are not `data.is_new`
    generation: int = 0  # how many runs stand behind this one

    needs_jacobian: ClassVar[bool] = False
    needs_old_data: ClassVar[bool] = True  # those that a parent fitted
    needs_new_data: ClassVar[bool] = False
    caveat: ClassVar[str]  # what its ranges can and cannot be trusted for

    def first(self) -> Proposal:
        raise NotImplementedError

    def after(self, last: Evaluation) -> Proposal:
        raise NotImplementedError

    def rounds(self) -> list[int]:
        """How many simulations each iteration of a typical run makes, for pricing one."""
        raise NotImplementedError

    def jacobians(self) -> int:
        """How many Jacobians a typical run takes."""
        return 0

    def as_method(self, kind: type[Other]) -> Other:
        """Another method, for the same problem."""
        return kind(**{f.name: getattr(self, f.name) for f in fields(Method)})

    def rng(self, index: int, purpose: Purpose) -> np.random.Generator:
        """Never a parent's numbers, on which its particles depend."""
        return generator(self.settings.seed, index, purpose, self.generation)

    def first_draws(self, count: int) -> np.ndarray:
        """(count, n) from the prior, or from the parent, whose normal fit makes up any lack."""
        if self.parent is None:
            particles = np.empty((count, self.size))
            for particle, row in enumerate(particles):
                generator(self.settings.seed, 0, Purpose.PRIOR, particle).standard_normal(out=row)
            return particles
        known, mean = len(self.parent), self.parent.mean(axis=0)
        mixing = self.rng(0, Purpose.DRAW).standard_normal((max(count - known, 0), known))
        more = mean + mixing @ (self.parent - mean) / np.sqrt(known - 1)
        return np.vstack([self.parent[:count], more])
