"""The part of Waiwera's input that is understood, with Waiwera's defaults. The rest is refused."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from orchestrator.waiwera.model import as_list

_Folded = BeforeValidator(lambda text: text.lower() if isinstance(text, str) else text)
_Spaced = BeforeValidator(
    lambda text: text.lower().replace("_", " ") if isinstance(text, str) else text
)
_Listed = BeforeValidator(as_list)
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0)]
Cell = Annotated[int, Field(ge=0, lt=2**31)]
Names = Annotated[list[str], _Listed]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Rows = Annotated[list[Pair], Field(min_length=1)]
Vector = Annotated[list[float], Field(min_length=2, max_length=3)]
Region = Literal[1, 2, 4]
Interpolation = Annotated[Literal["linear", "step", "pchip"], _Folded]
Averaging = Annotated[Literal["integrate", "endpoint"], _Folded]
Component = Annotated[Literal["water", "air", "energy", 0, 1, 2, 3], _Folded]


class Section(BaseModel):
    model_config: ClassVar[ConfigDict] = ConfigDict(extra="forbid", strict=True)


def _shorthand(key: str) -> BeforeValidator:
    """Waiwera takes a bare name in place of an object that holds only that name."""
    return BeforeValidator(lambda given: {key: given} if isinstance(given, str) else given)


# true means the defaults, and false no file at all.
_Switch = BeforeValidator(lambda given: {} if given is True else None if given is False else given)


class FaceDirection(Section):
    cells: Annotated[list[Cell], Field(min_length=2, max_length=2)]
    permeability_direction: Literal[1, 2, 3] = 1


class MeshSection(Section):
    filename: str
    radial: bool = False
    thickness: Positive = 1.0
    permeability_angle: float = 0.0
    faces: list[FaceDirection] = []
    zones: dict[str, "list[Cell] | Zone"] = {}
    rebalance: bool = True


class Zone(Section):
    type: Annotated[Literal["array", "box", "combine"], _Folded] | None = None
    cells: list[Cell] = []
    x: Pair | None = None
    y: Pair | None = None
    z: Pair | None = None
    r: Pair | None = None
    plus: Names = Field(default=[], alias="+")
    minus: Names = Field(default=[], alias="-")
    times: Names = Field(default=[], alias="*")


class Thermodynamics(Section):
    name: Annotated[Literal["iapws", "ifc67"], _Folded] = "iapws"
    extrapolate: bool = False


class Scaling(Section):
    scale: dict[str, float | str] = {}  # conditions Waiwera's Jacobian; ours needs none


class Eos(Section):
    name: Annotated[Literal["we", "wae"], _Folded] = "we"
    primary: Scaling = Scaling()


class RelativePermeability(Section):
    type: Annotated[
        Literal["linear", "corey", "grant", "van genuchten", "pickens", "fully mobile", "table"],
        _Spaced,
    ] = "linear"
    liquid: Pair | Rows | None = None
    vapour: Pair | Rows | None = None
    interpolation: Interpolation = "linear"
    power: NotNegative = 1.0
    slr: Fraction | None = None
    ssr: Fraction | None = None
    sls: Positive = 1.0
    shape: Annotated[float, Field(gt=0, le=1)] = Field(default=0.45, alias="lambda")
    sum_unity: bool = True


class CapillaryPressure(Section):
    type: Annotated[Literal["zero", "none", "linear", "van genuchten", "table"], _Spaced] = "zero"
    saturation_limits: Pair = [0.0, 1.0]
    pressure: float | Rows | None = None
    interpolation: Interpolation = "linear"
    P0: float = 0.125e5
    Pmax: float | None = None
    slr: Fraction = 1e-3
    sls: Positive = 1.0
    shape: Annotated[float, Field(gt=0, le=1)] = Field(default=0.45, alias="lambda")


class RockType(Section):
    name: str = ""
    permeability: NotNegative | Annotated[list[NotNegative], Field(min_length=1, max_length=3)] = (
        1e-13
    )
    porosity: Fraction = 0.1
    density: Positive = 2200.0
    specific_heat: Positive = 1000.0
    wet_conductivity: NotNegative = 2.5
    dry_conductivity: NotNegative | None = None
    cells: list[Cell] | None = None
    zones: Names | None = None


class Rock(Section):
    types: list[RockType] = []
    relative_permeability: RelativePermeability = RelativePermeability()
    capillary_pressure: CapillaryPressure | None = None


class BoundaryFaces(Section):
    cells: list[Cell] = []
    normal: Vector = [0.0, 0.0, 1.0]


class Boundary(Section):
    primary: list[float] | None = None
    region: Region = 1
    faces: BoundaryFaces | list[BoundaryFaces] = []


class Initial(Section):
    filename: str = ""
    index: int = -1
    primary: list[float] | list[list[float]] | None = None
    region: Region | list[Region] = 1
    minc: Literal[False] = False


class Timed(Section):
    time: Rows


class FactorTable(Timed):
    interpolation: Interpolation | None = None
    averaging: Averaging | None = None


Control = float | Rows | Timed


class Recharge(Section):
    coefficient: Control = 1e-2
    pressure: Control | Annotated[Literal["initial"], _Folded] = 1e5


class Deliverability(Section):
    productivity: Control | None = None
    pressure: Control | Annotated[Literal["initial"], _Folded] = 1e5


class Limiter(Section):
    type: Annotated[Literal["total"], _Folded] = "total"
    limit: NotNegative | Rows = 1.0
    total: NotNegative | Rows | None = None
    interpolation: Interpolation | None = None
    averaging: Averaging | None = None


class Separator(Section):
    pressure: Annotated[list[Positive], _Listed, Field(min_length=1)] = [0.55e6]


class Source(Section):
    name: str = ""
    cell: Cell | None = None
    cells: Cell | list[Cell] | None = None
    zones: Names | None = None
    component: Component = 0
    production_component: Component | None = None
    rate: Control | None = None
    enthalpy: Control = 83.9e3
    interpolation: Interpolation = "linear"
    averaging: Averaging = "integrate"
    recharge: Recharge | None = None
    injectivity: Recharge | None = None
    deliverability: Deliverability | None = None
    direction: Annotated[Literal["production", "out", "injection", "in", "both"], _Folded] = "both"
    limiter: Limiter | None = None
    separator: Annotated[Separator | None, _Switch] = None
    factor: float | Rows | FactorTable = 1.0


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
    method: Annotated[Literal["iteration", "change"], _Folded] = "iteration"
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
    size: Annotated[list[Positive], _Listed, Field(min_length=1)] = [0.1]
    method: Annotated[Literal["beuler"], _Folded] = "beuler"
    adapt: Adapt = Adapt()
    maximum: StepMaximum = StepMaximum()
    stop: StepStop = StepStop()
    solver: Solver = Solver()


class Time(Section):
    start: float | Annotated[Literal["initial"], _Folded] = 0.0
    stop: float | None = None
    step: Step = Step()


class Checkpoint(Section):
    time: list[float] = []
    step: list[Positive] = []
    repeat: bool | int = 1
    tolerance: NotNegative = 0.1

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if sorted(self.time) != self.time:
            raise ValueError("the times are out of order. Sort them")
        return self


class Fields(Section):
    fluid: Names | None = None
    source: Names | None = None
    cell_geometry: Names | None = None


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


class Input(Section):
    title: str = ""
    mesh: Annotated[MeshSection, _shorthand("filename")]
    thermodynamics: Annotated[Thermodynamics, _shorthand("name")] = Thermodynamics()
    eos: Annotated[Eos, _shorthand("name")] = Eos()
    gravity: float | Vector | None = None
    rock: Rock = Rock()
    boundaries: list[Boundary] = []
    source: list[Source] = []
    initial: Initial = Initial()
    time: Time = Time()
    output: Annotated[Output | None, _Switch] = Output()
    logfile: Annotated[Logfile | None, _Switch] = Logfile()

    @property
    def balances(self) -> int:
        return 3 if self.eos.name == "wae" else 2
