"""Whether a column of P&L writes a loss as a negative or a positive figure."""

from varstream.errors import UserError
from varstream.files.header_words.pnl_and_var import says_loss
from varstream.files.table.table import Table
from varstream.models.arrays import Floats


def losses_are_positive(name: str, values: Floats, given: str | None, setting: str) -> bool:
    """Go by the sign that is `given`, or else by the name: under "loss", a loss is positive.

    `setting` is how the user gives the sign, for the error.
    """
    if given:
        return given == "positive"
    if not says_loss(name):
        return False
    # Turned round, such a column would hold no loss at all.
    if (values < 0).any() and not (values > 0).any():
        raise UserError(
            f"{name!r} is named as a loss, but has no positive figure; "
            f"say whether a loss is negative or positive, with {setting}"
        )
    return True


def as_gains(table: Table, column: int, values: Floats) -> Floats:
    """Return a column's values with a loss negative, and note it if that turns their sign."""
    given = table.options.loss_sign
    if not losses_are_positive(table.header[column], values, given, "--loss-sign"):
        return values
    table.note(f"a positive figure in {table.title(column)} is a loss (see --loss-sign)")
    return 0.0 - values
