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
    """The number of trading days ahead. Only one-day rows are backtested."""
    side: Side = "long"
    """`short` for the risk of a short position. It is left out for a long position."""
    ready: bool = True
    """False while the model warms up. Such a row is not backtested."""
    volatility: float | None = Field(default=None, ge=0)
    """The standard deviation of the return over the horizon."""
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
    """The day of the close. The forecast uses data up to this close, and is scored against the
    instrument's next close."""
    for_date: Day | None = None
    """The next trading day, if the instrument has a calendar."""
    revision: Count = 0
    supersedes_from: Day | None = None
    """On the first message of a new revision: all that was sent from this day on is void."""
    new_models: list[Label] = Field(default=[], max_length=MOST_ROWS)
    """With `supersedes_from`: the models that have changed, whose backtest windows start afresh."""
    unit: Label = "log_return"
    """The unit of `realized`, `volatility`, `var` and `es`: `log_return`, `change`, or a
    currency."""
    realized: float | None = None
    """The return on `as_of`. The previous forecast is scored against it, and is not scored without
    it."""
    realized_days: Count = 1
    """The number of days that `realized` spans, if it ends a gap or a stale price. The return is
    then divided by the square root of this number before it is scored. While a price is stale this
    is 0, and the day is not scored."""
    observations: Count | None = None
    """The number of returns that the instrument's models have seen."""
    risk: list[Risk] = Field(max_length=MOST_ROWS)
    """One row for each model, confidence and horizon."""
    omitted: list[OmittedModel] = Field(default=[])
    """The configured models that have no rows, each with the reason."""
    data_quality: list[Problem] = Field(default=[])
    """The problems of the price data that these figures rest on."""
    portfolio: Holdings | None = None
    """For a portfolio: the holdings that these figures are for."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.supersedes_from and self.supersedes_from > self.as_of:
            raise ValueError("supersedes_from must not be later than as_of")
        if len({(row.model, row.confidence, row.horizon) for row in self.risk}) < len(self.risk):
            raise ValueError("two rows of risk have the same model, confidence and horizon")
        return self
