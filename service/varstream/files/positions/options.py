"""What the reader of position files is told, besides the files."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from varstream.files.header_words.positions import Role
from varstream.files.options import ReadOptions
from varstream.stages.config.instruments import InstrumentSettings
from varstream.stages.config.risk import RiskConfig
from varstream.stages.config.universe import spelling

FLAG = "--position-column"


@dataclass(frozen=True)
class PositionOptions:
    reading: ReadOptions = field(default_factory=ReadOptions)
    """Of these, the order of dates, the decimal mark, the encoding and the sheet apply."""
    columns: Mapping[Role, str] = field(default_factory=dict)
    """A header or a place counted from 1. An empty name means that no column has the role."""
    portfolio: str | None = None
    """For a file without a column of portfolios, in place of the file's name."""
    sheet: str | None = None
    config: RiskConfig = field(default_factory=RiskConfig)
    priced: Collection[str] = ()
    """The instruments of the command's files of prices."""
    is_offline: bool = False
    """Whether `config` is all there is. A running service may have been given another."""
    last_close: dt.date | None = None
    """That of the command's files of prices."""
    valued: Collection[str] = ()
    """The portfolios that the service has valued at a close already."""
    last_prices: Mapping[str, float] = field(default_factory=dict)
    """The latest of each instrument in the command's files."""
    currency: str | None = None
    """Of a portfolio that `config` lacks."""
    adopts_currencies: bool = False
    """Whether the files may settle the instruments' currencies, in place of `config`."""

    @property
    def knows_every_name(self) -> bool:
        return self.is_offline or bool(self.config.universes)

    def is_known(self, name: str) -> bool:
        """Whether there are prices under this name, apart from its case and spaces."""
        return spelling(name) in self._known

    def currency_of(self, portfolio: str) -> str | None:
        """Return a portfolio's currency, if it is configured."""
        own = self.config.portfolios.get(portfolio)
        return own.currency if own else self.currency

    def with_instruments(self, adopted: Mapping[str, InstrumentSettings]) -> "PositionOptions":
        instruments = {**self.config.instruments, **adopted}
        return replace(self, config=self.config.model_copy(update={"instruments": instruments}))

    @cached_property
    def _known(self) -> set[str]:
        members = (name for each in self.config.universes.values() for name in each.instruments)
        return set(map(spelling, [*self.priced, *members]))
