"""The link between prior blocks and the numbers of a modeller's own Waiwera input."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orchestrator.errors import InputError
from orchestrator.priors import Context, Values
from orchestrator.problem.targets import Address, Editor, Member, describe
from orchestrator.waiwera.model import Model


@dataclass(frozen=True)
class Binding:
    """`rewrite(old, index, value)` gives what replaces `old` at `addresses[index]`."""

    block: str
    addresses: Sequence[Address]
    rewrite: Callable[[Any, int, Any], Any]


class Bindings:
    """Blocks read their centre from `models`, and `apply` writes their values into any stage."""

    def __init__(self, models: Mapping[str, Model]) -> None:
        self.models = models
        self._bindings: list[Binding] = []
        self._owners: dict[Address, str] = {}

    def has(self, block: str) -> bool:
        return block in self._owners.values()

    def touches(self, *keys: str) -> bool:
        return any(address[: len(keys)] == keys for address in self._owners)

    def add(self, context: Context, binding: Binding) -> None:
        for address in binding.addresses:
            if (owner := self._owners.setdefault(address, binding.block)) != binding.block:
                raise context.error(
                    "",
                    f"{describe(address)} is also uncertain in prior.{owner}. "
                    "Leave it out of one block.",
                )
        self._bindings.append(binding)

    def apply(self, model: Model, values: Values) -> Model:
        editor = Editor(model)
        for binding in self._bindings:
            for index, address in enumerate(binding.addresses):
                if (place := editor.find(address)) is not None:
                    old = editor.get(place)
                    if (new := binding.rewrite(old, index, values[binding.block])) is not old:
                        editor.set(place, new)
        return editor.model

    def check_reach(self, model: Model, file: Path, reference: Model) -> Iterator[str]:
        """Warn of uncertain entries of `reference` that `model` lacks; refuse if it lacks all."""
        here, there = Editor(model), Editor(reference)
        for binding in self._bindings:
            expected = [address for address in binding.addresses if there.find(address)]
            if not (missing := [address for address in expected if not here.find(address)]):
                continue
            names = [
                next((step.label for step in address if isinstance(step, Member)), None)
                or describe(address)
                for address in missing
            ]
            listed = ", ".join(f'"{name}"' for name in names[:5]) + ", ..." * (len(names) > 5)
            fault = f"lacks {listed}, which prior.{binding.block} makes uncertain"
            if len(missing) == len(expected):
                raise InputError(
                    f"{file}: it {fault}. Use the same names as in the earlier model, "
                    "or every particle would lose that value here."
                )
            yield f"{file.name} {fault}. Anything renamed keeps the file's own value."
