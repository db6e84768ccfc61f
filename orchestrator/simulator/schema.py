"""The part of Waiwera's input that is understood, with Waiwera's defaults. The rest is refused."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from orchestrator.errors import InputError, suggest
from orchestrator.waiwera.model import as_list

USE_WAIWERA = 'To run this model, use Waiwera itself: set command = ["waiwera"] in a profile.'

_WAIWERA_ONLY = {
    "minc": "MINC (dual porosity)",
    "tracer": "tracers",
    "network": "source networks",
    "separator": "separators",
    "separator_pressure": "separators",
    "water": "limits on separated water",
    "steam": "limits on separated steam",
    "threshold": "deliverability thresholds",
    "permeability_modifier": "permeability modifiers",
    "flux": "output of fluxes",
    "face_geometry": "output of face geometry",
}

_Folded = BeforeValidator(lambda text: text.lower() if isinstance(text, str) else text)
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
Interpolation = Annotated[Literal["linear", "step"], _Folded]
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
    plus: Names = Field([], alias="+")
    minus: Names = Field([], alias="-")
    times: Names = Field([], alias="*")


class Thermodynamics(Section):
    name: Annotated[Literal["iapws"], _Folded] = "iapws"
    extrapolate: bool = False


class Scaling(Section):
    scale: dict[str, float | str] = {}  # conditions Waiwera's Jacobian; ours needs none


class Eos(Section):
    name: Annotated[Literal["we", "wae"], _Folded] = "we"
    primary: Scaling = Scaling()


class RelativePermeability(Section):
    type: Annotated[
        Literal["linear", "corey", "grant", "van genuchten", "van_genuchten"], _Folded
    ] = "linear"
    liquid: Pair = [0.0, 1.0]
    vapour: Pair = [0.0, 1.0]
    slr: Fraction | None = None
    ssr: Fraction | None = None
    sls: Positive = 1.0
    shape: Annotated[float, Field(gt=0, le=1)] = Field(0.45, alias="lambda")
    sum_unity: bool = True


class CapillaryPressure(Section):
    type: Annotated[
        Literal["zero", "none", "linear", "van genuchten", "van_genuchten"], _Folded
    ] = "zero"
    saturation_limits: Pair = [0.0, 1.0]
    pressure: float = 0.125e5
    P0: float = 0.125e5
    Pmax: float | None = None
    slr: Fraction = 1e-3
    sls: Positive = 1.0
    shape: Annotated[float, Field(gt=0, le=1)] = Field(0.45, alias="lambda")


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


def understand(model: Mapping[str, Any]) -> Input:
    """Raises InputError with a message that begins with the key."""
    try:
        return Input.model_validate(model)
    except ValidationError as error:
        faults = [(list(_keys(model, fault["loc"])), fault) for fault in error.errors()[:20]]
    # Every form that a key may take reports its own fault. The deepest is the one that was meant.
    first = faults[0][0]
    keys, fault = max(
        (pair for pair in faults if pair[0][: len(first)] == first),
        key=lambda pair: (len(pair[0]), not pair[1]["type"].endswith("_type")),
    )
    if fault["type"] == "missing":
        keys.append(fault["loc"][-1])
    place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)[1:]
    raise InputError(f"{place}: {_explain(keys, fault)}")


def _keys(value: Any, location: tuple[int | str, ...]) -> Iterator[int | str]:
    for key in location:
        if key in (range(len(value)) if isinstance(value, list) else ()) or (
            isinstance(value, dict) and key in value
        ):
            value = value[key]
            yield key


def _explain(keys: list[int | str], fault: Mapping[str, Any]) -> str:
    found = f"{fault['input']!r:.60}"
    names = [key for key in keys if isinstance(key, str)]
    if fault["type"] == "missing":
        return "this key is missing. Add it."
    if fault["type"] == "value_error":
        return f"{fault['ctx']['error']}."
    if names[-1] in _WAIWERA_ONLY:
        return f"the built-in simulator has no {_WAIWERA_ONLY[names[-1]]}. {USE_WAIWERA}"
    if fault["type"] == "extra_forbidden":
        known = {f.alias or name for kind in _sections() for name, f in kind.model_fields.items()}
        hint = suggest(names[-1], sorted(known - {names[-1]}))
        hint = hint if hint.startswith("Did") else "Check its spelling and its place."
        return f"the built-in simulator does not know this key. {hint} {USE_WAIWERA}"
    if fault["type"] == "literal_error":
        expected = fault["ctx"]["expected"]
        return f"the built-in simulator supports {expected}, not {found}. {USE_WAIWERA}"
    if names[-1] in ("permeability", "porosity") and isinstance(fault["input"], list):
        return f"expected fixed values, not {found}. Rock cannot change with time. {USE_WAIWERA}"
    expected = "expected an object" if fault["type"] == "model_type" else fault["msg"]
    expected = expected.replace("Input should be", "expected")
    return f"{expected[0].lower()}{expected[1:]}, but found {found}. Correct it."


def _sections() -> list[type[Section]]:
    return Section.__subclasses__()
