"""The `returns` topic."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, RootModel, WithJsonSchema, model_validator

from varstream.messages.configuration import Configuration
from varstream.messages.fields import Adjustment, Day, Message, Moment, Name

_VALUES = ("log_return", "simple_return", "price")
_DATED_ACTIONS, _UNDATED_ACTIONS = ("withdraw", "end_day"), ("reset", "rebuild", "restate")


def _with(**types: Any) -> dict[str, Any]:
    return {"required": list(types), "properties": types}


_NUMBER, _TEXT = {"type": "number"}, {"type": "string"}
_Price = Annotated[Any, WithJsonSchema({"anyOf": [_NUMBER, {"type": "null"}]})]
"""Checked by the forecaster, so that a bad one cannot cost the record."""
_SimpleReturn = Annotated[float | None, Field(ge=-1)]
_SHAPES = [
    *(_with(**{when: _TEXT, value: _NUMBER}) for when in ("date", "time") for value in _VALUES),
    _with(date=_TEXT, adjustment=_NUMBER),
    _with(date=_TEXT, action={"enum": list(_DATED_ACTIONS)}),
    _with(time=_TEXT, action={"const": "withdraw"}),
    _with(action={"enum": list(_UNDATED_ACTIONS)}),
]


class RestatedDay(Message):
    """A close, a withdrawal or an adjustment, with the fields that its own record would have."""

    date: Day
    log_return: float | None = None
    simple_return: _SimpleReturn = None
    price: float | None = None
    high: _Price = None
    low: _Price = None
    adjustment: Adjustment | None = None
    action: Literal["withdraw"] | None = None

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        _check_one_value(self)
        return self


def _check_one_value(record: "Return | RestatedDay") -> None:
    given = *(getattr(record, name) for name in _VALUES), record.adjustment, record.action
    if given.count(None) != 4:
        raise ValueError(
            "give exactly one of log_return, simple_return and price "
            "(or an adjustment, or an action)"
        )


class Return(Message):
    """A daily close, an intraday bar, a price adjustment or an action, for one instrument."""

    model_config = ConfigDict(json_schema_extra={"oneOf": [*_SHAPES]})

    instrument: Name
    """The record's key, if it has one, must be this name."""
    date: Day | None = None
    """The trading day of a close."""
    time: Moment | None = None
    """The time of a bar, with its offset."""
    log_return: float | None = None
    """ln(price / price before), as a decimal: -0.01 is a fall of about 1%."""
    simple_return: _SimpleReturn = None
    """price / price before - 1, as a decimal. -1 is a total loss."""
    price: float | None = None
    """Above zero, unless changes are absolute. An instrument's first price gives no return."""
    high: _Price = None
    """The day's highest price, beside a close. A bad one is ignored, and the close still counts."""
    low: _Price = None
    """The day's lowest price, likewise."""
    adjustment: Adjustment | None = None
    """The factor for prices before `date`: 0.25 for a four-for-one split."""
    action: Literal["withdraw", "end_day", "reset", "rebuild", "restate"] | None = None
    """Take back a close or a bar; close `date` from its bars; forget the instrument; bring
    it up to a changed configuration; or change the `restated` days, however old they are."""
    restated: list[RestatedDay] | None = None
    version: int | None = Field(default=None, ge=0, lt=2**63)
    """Of the records for one date or time the highest wins, and in a tie the later. Or 0."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        _check_one_value(self)
        if self.action == "restate" and not self.restated:
            raise ValueError("the action restate needs `restated`, a list of the days that change")
        if self.action in _UNDATED_ACTIONS:
            if self.date or self.time:
                raise ValueError(f"the action {self.action} takes no date or time")
        elif self.action == "end_day" or self.adjustment:
            if self.time or not self.date:
                raise ValueError(f"give the {self.action or 'adjustment'} a date, and no time")
        elif (self.date is None) == (self.time is None):
            raise ValueError("give either a date, for a daily close, or a time, for a bar")
        return self

    @property
    def quote(self) -> tuple[str, float] | None:
        """The name of the field that holds a close's or a bar's value, and the value."""
        if self.price is not None:
            return "price", self.price
        if self.log_return is not None:
            return "log_return", self.log_return
        if self.simple_return is not None:
            return "simple_return", self.simple_return
        return None


class ReturnsRecord(RootModel[Return | Configuration]):
    """What a feed sends, or a change of configuration that the service has written."""
