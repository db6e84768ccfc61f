"""The part of Waiwera's input that is understood, with Waiwera's defaults. The rest is refused."""

from typing import Annotated, Literal

from pydantic import field_validator

from orchestrator.simulator.fluids.gas import GASES
from orchestrator.simulator.schema.ground import (
    Boundary,
    CapillaryPressure,
    Initial,
    MeshSection,
    Minc,
    MincGeometry,
    RelativePermeability,
    Rock,
    RockType,
    Weighting,
)
from orchestrator.simulator.schema.kinds import (
    Folded,
    Label,
    NotNegative,
    Section,
    Switch,
    Vector,
    shorthand,
)
from orchestrator.simulator.schema.running import (
    Checkpoint,
    Logfile,
    Nonlinear,
    Output,
    Step,
    Time,
    Watch,
)
from orchestrator.simulator.schema.wells import (
    Group,
    Limiter,
    Network,
    Outlet,
    Reinjector,
    Separator,
    Source,
)

__all__ = [
    "Boundary",
    "CapillaryPressure",
    "Checkpoint",
    "Group",
    "Initial",
    "Input",
    "Limiter",
    "Logfile",
    "MeshSection",
    "Minc",
    "MincGeometry",
    "Nonlinear",
    "Outlet",
    "Output",
    "Reinjector",
    "RelativePermeability",
    "Rock",
    "RockType",
    "Section",
    "Separator",
    "Source",
    "Step",
    "Time",
    "Watch",
    "Weighting",
]

USE_WAIWERA = 'To run this model, use Waiwera itself: set command = ["waiwera"] in a profile.'


class Thermodynamics(Section):
    name: Annotated[Literal["iapws", "ifc67"], Folded] = "iapws"
    extrapolate: bool = False


class Scaling(Section):
    scale: dict[str, float | str] = {}  # conditions Waiwera's Jacobian; ours needs none


class Eos(Section):
    name: Annotated[str, Folded] = "we"
    primary: Scaling = Scaling()
    temperature: float = 20.0  # of isothermal water
    isothermal: bool = False  # not Waiwera's: each cell keeps the temperature that it starts at

    @field_validator("name")
    @classmethod
    def _supported(cls, name: str) -> str:
        if name not in (known := ("w", "we", *GASES)):
            salt = "has no salt: it " if name.startswith("ws") else ""
            raise ValueError(
                f"the built-in simulator {salt}supports {', '.join(map(repr, known))}, "
                f"not {name!r}. {USE_WAIWERA[:-1]}"
            )
        return name


class Tracer(Section):
    name: Label | None = None
    phase: Annotated[Literal["liquid", "vapour"], Folded] = "liquid"
    decay: NotNegative = 0.0
    activation: NotNegative = 0.0
    diffusion: NotNegative = 0.0


class Input(Section):
    title: str = ""
    mesh: Annotated[MeshSection, shorthand("filename")]
    thermodynamics: Annotated[Thermodynamics, shorthand("name")] = Thermodynamics()
    eos: Annotated[Eos, shorthand("name")] = Eos()
    gravity: float | Vector | None = None
    rock: Rock = Rock()
    weighting: Weighting = Weighting()
    boundaries: list[Boundary] = []
    source: list[Source] = []
    network: Network = Network()
    tracer: Tracer | list[Tracer] = []
    initial: Initial = Initial()
    time: Time = Time()
    output: Annotated[Output | None, Switch] = Output()
    logfile: Annotated[Logfile | None, Switch] = Logfile()

    @property
    def balances(self) -> int:
        """How many are solved in each cell. Isothermal water has one that holds its temperature."""
        return len(self.components) + 1

    @property
    def components(self) -> tuple[str, ...]:
        """What the mass balances are of."""
        return ("water", GASES[self.eos.name].NAME) if self.eos.name in GASES else ("water",)

    @property
    def isothermal(self) -> bool:
        """Whether the fluid is Waiwera's isothermal water, which has one phase and no energy."""
        return self.eos.name == "w"

    @property
    def holds_temperature(self) -> bool:
        return self.isothermal or self.eos.isothermal

    @property
    def tracers(self) -> list[tuple[str, Tracer]]:
        """Each with its name, which has a default."""
        if isinstance(self.tracer, list):
            return [(each.name or f"tracer_{i}", each) for i, each in enumerate(self.tracer)]
        return [(self.tracer.name or "tracer", self.tracer)]
