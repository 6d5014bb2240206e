"""Field types and limits that the messages share."""

import datetime as dt
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, GetPydanticSchema, TypeAdapter, WithJsonSchema
from pydantic_core import core_schema

LONGEST_NAME = 128
LARGEST_RECORD = 128 * 1024
"""Bytes. Escaped sixfold in a dead letter, this still fits Kafka's default message limit."""
LARGEST_VALUE = 1e100
"""Far beyond any market, and small enough that sums of squares stay finite."""

MOST_MEMBERS = 5000
"""Of a universe. Its matrix then takes 200 MB, and Redis takes no value over 512."""

OWN_SOURCE = "varstream"

_CONTROL = r"\x00-\x1f\x7f-\x9f"
NAME_PATTERN = rf"^[^\s{_CONTROL}]([^{_CONTROL}]*[^\s{_CONTROL}])?$"
LABEL_PATTERN = rf"^[^/{_CONTROL}]+$"
_DAY_PATTERN = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$"
_MOMENT_PATTERN = (
    r"^(19|2[0-9])[0-9]{2}-[0-9]{2}-[0-9]{2}[Tt ][0-9:.]{5,18}([Zz]|[+-][0-9]{2}:?[0-9]{2})$"
)
PATTERN_RULES = {
    _DAY_PATTERN: "write it as YYYY-MM-DD",
    NAME_PATTERN: "a name must not be empty, hold control characters, or start or end in a space",
    LABEL_PATTERN: "a name must not be empty, or hold a slash or control characters",
}

Name = Annotated[str, Field(max_length=LONGEST_NAME, pattern=NAME_PATTERN)]
Label = Annotated[str, Field(max_length=LONGEST_NAME, pattern=LABEL_PATTERN)]
"""The name of a source, model or universe. It has no slash, so that an `id` is unambiguous."""
Confidence = Annotated[float, Field(gt=0.5, lt=1)]
Count = Annotated[int, Field(ge=0, le=2**53)]
Horizon = Annotated[int, Field(ge=1, le=1000)]
Side = Literal["long", "short"]
"""Of the position whose risk is meant. A short one loses when the return is positive."""
Adjustment = Annotated[float, Field(ge=1e-9, le=1e9)]
"""The factor of a split or a dividend."""
Probability = Annotated[float, Field(ge=0, le=1)]
# Left alone, pydantic would take a string of digits for seconds since 1970.
_DAY = core_schema.chain_schema(
    [core_schema.str_schema(pattern=_DAY_PATTERN), core_schema.date_schema(strict=False)]
)
Day = Annotated[
    dt.date,
    GetPydanticSchema(lambda *_: _DAY),
    WithJsonSchema({"type": "string", "format": "date"}),
]
_MOMENT = core_schema.custom_error_schema(
    core_schema.chain_schema(
        [core_schema.str_schema(pattern=_MOMENT_PATTERN), core_schema.datetime_schema(strict=False)]
    ),
    "moment",
    custom_error_message="write it with its offset from UTC, such as 2008-10-16T14:35:00Z",
)
Moment = Annotated[
    dt.datetime,
    GetPydanticSchema(lambda *_: _MOMENT),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]


# For the stages' decoders, which meet the same few texts again and again. They raise ValueError.
check_name = lru_cache(maxsize=1 << 18)(TypeAdapter[str](Name).validator.validate_python)
check_label = lru_cache(maxsize=1 << 12)(TypeAdapter[str](Label).validator.validate_python)


class Message(BaseModel):
    """Types are never coerced, numbers are finite, and unknown fields are ignored."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, use_attribute_docstrings=True)
