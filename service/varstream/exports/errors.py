"""The reasons for which there is no export, which the route answers with different statuses."""

from varstream.errors import UserError


class NoFiguresError(UserError):
    """There never were any: the date is a weekend or in the future, or the book is unknown."""


class NotHeldError(UserError):
    """There were figures, but they have been deleted."""


class MissingExtraError(UserError):
    """The format needs a package that is not installed."""
