"""Which fields a Waiwera input asks to have written."""

from collections.abc import Iterable, Mapping
from typing import Any

from orchestrator.waiwera.model import Model, as_list, lookup
from orchestrator.waiwera.sources import is_isothermal

_DEFAULTS = {
    "source": ("natural_cell_index", "component", "rate", "enthalpy"),
    "network_group": ("rate", "enthalpy"),
}


def with_fields(model: Model, wanted: Mapping[str, Iterable[str]]) -> dict[str, Any]:
    """A copy of the model's "output" that also writes `wanted`: names by kind, such as "fluid".

    Waiwera adds the fields that a restart needs by itself.
    """
    output = dict(model["output"]) if isinstance(model.get("output"), Mapping) else {}
    fluid = ("pressure", "region", "temperature", "vapour_saturation")
    defaults = _DEFAULTS | {"fluid": fluid[:2] if is_isothermal(model) else fluid}
    for kind, names in wanted.items():
        given = lookup(output, "fields", kind)
        chosen = list(defaults.get(kind, ())) if given is None else as_list(given)
        added = [name for name in names if name.lower() not in map(str.lower, chosen)]
        if given is not None or added:
            # Waiwera knows "all" only by itself: it passes over ["all"], and writes nothing.
            fields = "all" if "all" in map(str.lower, chosen) else [*chosen, *added]
            output["fields"] = {**lookup(output, "fields", default={}), kind: fields}
    return output
