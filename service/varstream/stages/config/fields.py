"""The types that sections of the configuration share."""

import re
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


def _listed(value: Any) -> Any:
    """Take `a,b` or a single value where a list is wanted, as the environment must give it."""
    if isinstance(value, str):
        text = value[1:-1] if value.startswith("[") and value.endswith("]") else value
        return [part.strip(" '\"") for part in text.split(",")]
    return [value] if isinstance(value, int | float) else value


def _distinct(values: list[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def _fraction(confidence: float) -> float:
    if not 0.5 < confidence < 1:
        cure = "write 99% as 0.99"
        if 50 < confidence < 100:
            cure = f"write {confidence:g}% as {confidence / 100:g}"
        elif 0 < confidence < 0.5:
            cure = f"for a tail of {100 * confidence:g}%, write {1 - confidence:g}"
        raise ValueError(f"{confidence:g} is not between 0.5 and 1; {cure}")
    return confidence


def _without_percent_sign(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\d\d(\.\d+)? ?%", value):
        return float(f"{value.rstrip(' %')}e-2")  # dividing would miss 0.999 by a rounding
    return value


Fraction = Annotated[float, BeforeValidator(_without_percent_sign), AfterValidator(_fraction)]
_Item = TypeVar("_Item")
Several = Annotated[
    list[_Item], Field(min_length=1), BeforeValidator(_listed), AfterValidator(_distinct)
]
Names = Annotated[list[str], BeforeValidator(_listed)]
"""Patterns of names; there may be none."""


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
