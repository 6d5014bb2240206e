"""What an export is asked for, by the command or by the route."""

import datetime as dt
from typing import Literal, Self

from pydantic import BaseModel, Field, model_validator

from varstream.messages.fields import Day

Format = Literal["xlsx", "csv", "parquet"]


class ExportRequest(BaseModel):
    """Without dates it asks for current risk."""

    format: Format = "xlsx"
    first: Day | None = Field(default=None, alias="from")
    last: Day | None = Field(default=None, alias="to")
    portfolio: str | None = None
    """Only this book and those below it."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.first and self.last and self.first > self.last:
            raise ValueError(f"from: {self.first} is after the last date, {self.last}; swap them")
        return self

    @property
    def is_current(self) -> bool:
        return not (self.first or self.last)

    @property
    def days(self) -> range:
        """The dates as ordinals, with an open end filled in."""
        first, last = self.first or dt.date.min, self.last or dt.date.max
        return range(first.toordinal(), last.toordinal() + 1)

    @property
    def period(self) -> str:
        """
        >>> ExportRequest.model_validate({"from": "2020-03-02"}).period
        '2020-03-02 and later'
        """
        if self.first and self.last:
            return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"
        return f"{self.first} and later" if self.first else f"{self.last} and earlier"
