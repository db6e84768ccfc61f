"""Tracers, as fractions by mass: of their phase in a cell, and of all that a well produces."""

from collections.abc import Iterable, Sequence

from orchestrator.observe.quantities.flow import content
from orchestrator.observe.quantity import Quantity, Reading
from orchestrator.tables.text import squeezed
from orchestrator.waiwera.model import Model

_WORDS = ("tracer{}", "{}tracer", "tracerconcentration{}", "{}concentration", "{}returns")


def tracer_names(model: Model) -> list[str]:
    """With Waiwera's defaults for those that have no name."""
    given = model.get("tracer")
    if isinstance(given, list):
        return [tracer.get("name", f"tracer_{number}") for number, tracer in enumerate(given)]
    return [] if given is None else [given.get("name", "tracer")]


def quantities(models: Iterable[Model]) -> list[Quantity]:
    """One called "tracer", unless there are several: then "tracer_NAME" for each."""
    names = list(dict.fromkeys(name for model in models for name in tracer_names(model)))
    if len(names) > 1:
        return [_tracer(f"tracer_{name.removeprefix('tracer_')}", name) for name in names]
    return [_tracer("tracer", next(iter(names), "tracer"), "tracerconcentration tracerreturns")]


def _tracer(called: str, name: str, words: str = "") -> Quantity:
    def lacking(model: Model, _: Sequence[Model]) -> str:
        return (
            f'it has no tracer "{name}". Add "tracer": {{"name": "{name}"}} to it, and a "tracer" '
            "rate to the injector"
        ) * (name not in tracer_names(model))

    short = squeezed(name)
    # A name such as "T" or "x" would be taken for another column.
    spellings = [word.format(short) for word in _WORDS] + [short] * (len(short) > 2)
    return Quantity(
        name=called,
        dimension="fraction",
        words=" ".join([*spellings, words]),
        possible=(0.0, 1.0),
        default_error="20 %",
        unit="kg/kg",
        shown=(f"{name} (ppb)", 1e-9),
        largest=10.0,
        at_point=Reading("cells", (f"tracer_{name}",), within_cell=True),
        of_well=content(f"source_{name}_flow"),
        lacking=lacking,
    )
