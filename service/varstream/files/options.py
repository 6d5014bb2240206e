"""The command-line flags that say how to read files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """Options that override inference. An option that is None is inferred from the file."""

    values: str | None = None
    """`price`, `log_return` or `simple_return`."""
    percent: bool | None = None
    columns: Sequence[str] = ()
    instrument: str | None = None
    date_order: str | None = None
    """`dmy`, `mdy` or `ymd`."""
    decimal: str | None = None
    """`point` or `comma`."""
    timezone: str | None = None
    trading_day: str | None = None
    """Whether a daily row with a time belongs to the `same`, the `next` or the `previous` date."""
    loss_sign: str | None = None
    """Whether returns and P&L write a loss as `positive` or `negative`."""
    encoding: str | None = None
    sheet: str | None = None
    is_absolute: Callable[[str], bool] = lambda instrument: False
    """Whether an instrument is configured with absolute changes, as a yield is.

    Its values are always read as prices, even if they look like returns.
    """
