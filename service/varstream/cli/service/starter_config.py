"""The text of the configuration that `init` prints."""

import json
from collections.abc import Mapping, Sequence

import tomli_w

from varstream.files.contents import Contents
from varstream.settings.service import Settings
from varstream.stages.config.instruments import InstrumentSettings
from varstream.stages.config.portfolios import PortfolioSettings

_TEMPLATE = """\
# Use with: varstream serve --config FILE

# multiscale is the most accurate, and ewma-normal is the industry's yardstick.
models = ["multiscale", "ewma-normal"]
confidence = {confidence}
horizon = {horizon}

# kafka = "{settings.kafka}"
# redis = "{settings.redis}"
# prefix = "{settings.prefix}"

# When intraday bars end a day (midnight UTC by default), and what a return is:
# [instruments."*"]
# calendar = "XNYS"
# changes = "absolute"

# For the risk of short positions, add "rising" to models:
# [parameters.rising]
# model = "multiscale"
# side = "short"

{portfolios}
# To be called when a limit breaks:
# [hooks.pager]
# webhook = "https://pager.example/varstream"
# secret = {{ env = "PAGER_SECRET" }}
# kind = "limit_breach"

# Stress scenarios for every book. Those whose days are not in the files are commented out.
{scenarios}# [scenarios.my-own]
# shocks = {{ "NAME" = -0.1 }}
# propagate = true

# Each universe gets a covariance matrix every day.
[universes.all]
instruments = [
{instruments}]
"""

_CRISES = {
    "black-monday-1987": "1987-10-13/1987-10-19",
    "russia-ltcm-1998": "1998-08-14/1998-10-08",
    "september-2001": "2001-09-10/2001-09-21",
    "autumn-2008": "2008-09-12/2008-10-10",
    "euro-debt-2011": "2011-07-22/2011-10-03",
    "swiss-franc-2015": "2015-01-14/2015-01-15",
    "brexit-vote-2016": "2016-06-23/2016-06-27",
    "covid-2020": "2020-02-19/2020-03-23",
    "rates-2022": "2022-01-03/2022-06-16",
}

_EXAMPLE_BOOK = """\
# A book in shares. With multiscale above, books get it too.
# [portfolios.desk]
# currency = "USD"
# limit = 250_000
# quantities = { "NAME" = 100 }
"""
_BOOKS = """\
# `varstream publish --positions` sends the books. A portfolio can have a parent, and limits in its
# currency: limit (on one-day VaR), loss_limit (on the day's loss), es_limit and stress_limit.
"""
_INSTRUMENTS = """
# Currencies are from the position file. A multiplier of 0.01 stands for prices in pence.
"""


def starter_config(
    contents: Contents,
    portfolios: Mapping[str, PortfolioSettings],
    instruments: Mapping[str, InstrumentSettings],
) -> str:
    # Use the defaults only. The environment may hold a password, which must not be printed.
    settings = Settings.model_construct()
    spans = [span for each in contents.series() if len(span := each.span()) == 2]
    books = _BOOKS + _tables("portfolios", portfolios) if portfolios else _EXAMPLE_BOOK
    if instruments:
        books += _INSTRUMENTS + _tables("instruments", instruments)
    # A name has no control characters, so its JSON string is also its TOML string.
    names = [json.dumps(name, ensure_ascii=False) for name in contents.instruments]
    return _TEMPLATE.format(
        settings=settings,
        portfolios=books,
        scenarios="".join(_scenario(name, period, spans) for name, period in _CRISES.items()),
        confidence=settings.confidence,
        horizon=settings.horizon,
        instruments="".join(f"    {name},\n" for name in names),
    )


def _tables(kind: str, sections: Mapping[str, PortfolioSettings | InstrumentSettings]) -> str:
    """Write each section's currency, and whatever else is not the default."""
    tables = {
        name: {"currency": each.currency} | each.model_dump(exclude_defaults=True)
        for name, each in sections.items()
    }
    return tomli_w.dumps({kind: tables})


def _scenario(name: str, period: str, spans: Sequence[Sequence[str]]) -> str:
    first, last = period.split("/")
    mark = "" if any(start <= first and last <= end for start, end in spans) else "# "
    return f'{mark}[scenarios.{name}]\n{mark}period = "{period}"\n'
