"""The kinds of value that Waiwera's input is made of."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from orchestrator.waiwera.model import as_list

Folded = BeforeValidator(lambda text: text.lower() if isinstance(text, str) else text)
Spaced = BeforeValidator(
    lambda text: text.lower().replace("_", " ") if isinstance(text, str) else text
)
Listed = BeforeValidator(as_list)
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0)]
Cell = Annotated[int, Field(ge=0, lt=2**31)]
Names = Annotated[list[str], Listed]
# Waiwera does not see spaces at the end. Older pydantic would give str.rstrip a second argument.
Label = Annotated[str, AfterValidator(lambda text: text.rstrip())]
Fractions = Fraction | list[Fraction]  # one for all tracers, or one for each
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Rows = Annotated[list[Pair], Field(min_length=1)]
Vector = Annotated[list[float], Field(min_length=2, max_length=3)]
Region = Literal[1, 2, 4]
Interpolation = Annotated[Literal["linear", "step", "pchip"], Folded]
Averaging = Annotated[Literal["integrate", "endpoint"], Folded]


class Section(BaseModel):
    model_config: ClassVar[ConfigDict] = ConfigDict(extra="forbid", strict=True)


def shorthand(key: str) -> BeforeValidator:
    """Waiwera takes a bare name in place of an object that holds only that name."""
    return BeforeValidator(lambda given: {key: given} if isinstance(given, str) else given)


# true means the defaults, and false no file at all.
Switch = BeforeValidator(lambda given: {} if given is True else None if given is False else given)
