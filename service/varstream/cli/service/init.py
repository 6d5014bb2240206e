"""`varstream init`."""

import json
import sys
from collections.abc import Sequence

from varstream.cli.file_options import Files, reads_files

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

# A book in shares. With multiscale above, books get it too.
# [portfolios.desk]
# currency = "USD"
# limit = 250_000
# quantities = {{ "NAME" = 100 }}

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


@reads_files
def init(files: Files) -> None:
    """Print a starter configuration for the instruments in your files.

    It has the recommended models, well-known crises as stress scenarios, and all the instruments as
    the universe `all`. See docs/configuration.md.

    \b
    Example:
      varstream init prices.csv > varstream.toml
    """
    from varstream.cli.io import read_files
    from varstream.settings.service import Settings

    # Use the defaults only. The environment may hold a password, which must not be printed.
    settings = Settings.model_construct()
    contents = read_files(files, settings)
    instruments = contents.instruments
    spans = [span for each in contents.series() if len(span := each.span()) == 2]
    # A name has no control characters, so its JSON string is also its TOML string.
    names = [json.dumps(name, ensure_ascii=False) for name in instruments]
    text = _TEMPLATE.format(
        settings=settings,
        scenarios="".join(_scenario(name, period, spans) for name, period in _CRISES.items()),
        confidence=settings.confidence,
        horizon=settings.horizon,
        instruments="".join(f"    {name},\n" for name in names),
    )
    sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the locale


def _scenario(name: str, period: str, spans: Sequence[Sequence[str]]) -> str:
    first, last = period.split("/")
    mark = "" if any(start <= first and last <= end for start, end in spans) else "# "
    return f'{mark}[scenarios.{name}]\n{mark}period = "{period}"\n'
