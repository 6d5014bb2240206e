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
    """The day of the close. The matrix is the forecast for the next day."""
    revision: Count
    supersedes_from: Day | None = None
    """On the first matrix of a new revision: all that was sent from this day on is void."""
    horizon: Horizon
    instruments: list[Name]
    """All members, in the order of the rows and columns. It is empty in a message that only voids
    earlier days."""
    missing: list[Name]
    """The members without a return on `as_of`. A member that has never had a return has zeros in
    the matrix."""
    data_quality: dict[Name, list[Problem]] = Field(default={})
    """The problems of the members' price data, for the first 100 members that have any."""
    omitted: list[OmittedModel] = Field(default=[])
    """The universe's other models that have no matrix for this day."""
    part: Count
    """The number of this part, from 0. A large matrix is split so that each message fits Kafka's
    default size limit."""
    parts: Count
    """The number of parts that the matrix has."""
    first_row: Count
    """The index of this part's first row."""
    covariance: list[list[float]]
    """This part's rows. Row i of the matrix holds columns 0 to i."""
