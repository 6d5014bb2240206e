"""The `forecasts` topic."""

from typing import Self

from pydantic import Field, model_validator

from varstream.messages.data_quality import OmittedModel, Problem
from varstream.messages.fields import Confidence, Count, Day, Horizon, Label, Message, Name, Side
from varstream.messages.portfolios import Attributed, Holdings

MOST_ROWS = 400


class Risk(Attributed):
    """One model's forecast at one confidence and horizon."""

    model: Label
    confidence: Confidence
    horizon: Horizon = 1
    """Trading days ahead. One-day rows are scored."""
    side: Side = "long"
    """Sent only for `short`, where a hit is realized > var."""
    ready: bool = True
    """False while the model warms up; such a row is not scored."""
    volatility: float | None = Field(default=None, ge=0)
    """Standard deviation of the return over the horizon."""
    var: float
    """Value-at-Risk, positive for a loss."""
    es: float | None = None
    """Expected shortfall: the mean loss beyond the VaR."""


class Forecast(Message):
    """The risk after one close. For one source and instrument, (revision, as_of) only rises."""

    id: str | None = None
    """`source/instrument/as_of/revision`. A repeat has the same id and the same content."""
    source: Label
    """`varstream`, or the name under which someone else publishes a model to be scored."""
    instrument: Name
    as_of: Day
    """The forecast uses data through this day's close, and is scored against the next close."""
    for_date: Day | None = None
    """The next trading day, if the instrument has a calendar."""
    revision: Count = 0
    supersedes_from: Day | None = None
    """On the first message of a new revision: all that was sent from this day on is void."""
    new_models: list[Label] = Field(default=[], max_length=MOST_ROWS)
    """Beside `supersedes_from`: models that have changed, and whose backtests start afresh."""
    unit: Label = "log_return"
    """Of `realized`, `volatility`, `var` and `es`: `log_return`, `change`, or a currency."""
    realized: float | None = None
    """The return of `as_of`. Without it, the forecast before this one is not scored."""
    realized_days: Count = 1
    """The days that `realized` spans, if it ends a gap or a stale price. It is then scored over
    their square root. While a price is stale this is 0, and the day is not scored."""
    observations: Count | None = None
    """How many returns the instrument's models have taken."""
    risk: list[Risk] = Field(max_length=MOST_ROWS)
    omitted: list[OmittedModel] = Field(default=[])
    data_quality: list[Problem] = Field(default=[])
    """The faults of the feeds that these figures rest on."""
    portfolio: Holdings | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.supersedes_from and self.supersedes_from > self.as_of:
            raise ValueError("supersedes_from must not be later than as_of")
        if len({(row.model, row.confidence, row.horizon) for row in self.risk}) < len(self.risk):
            raise ValueError("two rows of risk have the same model, confidence and horizon")
        return self
