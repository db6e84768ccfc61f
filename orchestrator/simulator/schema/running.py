"""Time steps, output and the log."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from orchestrator.simulator.schema.kinds import (
    Count,
    Folded,
    Listed,
    Names,
    NotNegative,
    Positive,
    Section,
)


class Iterations(Section):
    iterations: Count | None = None


class Tolerance(Section):
    relative: NotNegative | None = None
    absolute: Positive | None = None


class Tolerances(Section):
    function: Tolerance = Tolerance()
    update: Tolerance = Tolerance()


class Nonlinear(Section):
    maximum: Iterations = Iterations()
    minimum: Iterations = Iterations()
    tolerance: Tolerances = Tolerances()
    jacobian: dict[str, Any] = {}  # finite differences, which are not used


class Solver(Section):
    nonlinear: Nonlinear = Nonlinear()
    linear: dict[str, Any] = {}  # PETSc's methods, which change no answer
    auxiliary: dict[str, Any] = {}


class Adapt(Section):
    on: bool = False
    method: Annotated[Literal["iteration", "change"], Folded] = "iteration"
    minimum: float = 5.0
    maximum: float = 8.0
    reduction: Annotated[float, Field(gt=0, lt=1)] = 0.2
    amplification: Annotated[float, Field(ge=1)] = 2.0


class StepMaximum(Section):
    size: NotNegative | None = None
    number: int | None = 100
    tries: Annotated[int, Field(ge=1)] = 10


class StopSize(Section):
    minimum: float | None = None
    maximum: float | None = None


class StepStop(Section):
    size: StopSize = StopSize()


class Step(Section):
    size: Annotated[list[NotNegative], Listed, Field(min_length=1)] = [0.1]
    method: Annotated[Literal["beuler", "bdf2"], Folded] = "beuler"
    adapt: Adapt = Adapt()
    maximum: StepMaximum = StepMaximum()
    stop: StepStop = StepStop()
    solver: Solver = Solver()


class Time(Section):
    start: float | Annotated[Literal["initial"], Folded] = 0.0
    stop: float | None = None
    step: Step = Step()


class Watch(Section):
    cells: list[int] = []
    wells: list[list[Count]] = []  # the numbers of each one's sources


class Checkpoint(Section):
    time: list[float] = []
    step: list[Positive] = []
    repeat: bool | int = 1
    tolerance: NotNegative = 0.1
    watch: Watch | None = None  # not Waiwera's

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if sorted(self.time) != self.time:
            raise ValueError("the times are out of order. Sort them")
        return self


class Fields(Section):
    fluid: Names | None = None
    source: Names | None = None
    flux: Names | None = None
    network_group: Names | None = None
    network_reinject: Names | None = None
    cell_geometry: Names | None = None
    face_geometry: Names | None = None


class Output(Section):
    filename: str | None = None
    initial: bool = True
    final: bool = True
    frequency: Count = 1
    flush: bool = False
    checkpoint: Checkpoint = Checkpoint()
    fields: Fields = Fields()
    jacobian: Literal[False] = False


class LogFormat(Section):
    max_num_length: int = 12
    num_real_digits: Annotated[int, Field(ge=1, le=30)] = 6


class Logfile(Section):
    filename: str | None = None
    echo: bool = True
    format: LogFormat = LogFormat()
