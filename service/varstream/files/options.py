"""What the user has said about the files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is None is told from the file itself."""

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
    encoding: str | None = None
    sheet: str | None = None
    is_absolute: Callable[[str], bool] = lambda instrument: False
    """Such an instrument's values are prices, whatever they look like."""
