"""The `covariance` topic."""

from pydantic import Field

from varstream.messages.data_quality import OmittedModel, Problem
from varstream.messages.fields import Count, Day, Horizon, Label, Message, Name


class Covariance(Message):
    """Rows of the lower triangle of a universe's covariance of log returns."""

    id: str
    """`universe/model/as_of/revision/part`."""
    universe: Label
    model: Label
    as_of: Day
    revision: Count
    supersedes_from: Day | None = None
    """On the first matrix of a new revision: all that was sent from this day on is void."""
    horizon: Horizon
    instruments: list[Name]
    """All members, in the order of the rows and columns; none if it only takes days back."""
    missing: list[Name]
    """Members without a return on `as_of`. One that has never had a return has zeros."""
    data_quality: dict[Name, list[Problem]] = Field(default={})
    """The first 100 members whose feeds have a fault."""
    omitted: list[OmittedModel] = Field(default=[])
    """The universe's other models that have no matrix for this day."""
    part: Count
    """From zero. A matrix is split so that each message fits Kafka's default limit."""
    parts: Count
    first_row: Count
    """The index of this part's first row."""
    covariance: list[list[float]]
    """Row i holds columns 0 to i."""
