"""`varstream init`."""

import json
import sys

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

# Each universe gets a covariance matrix every day.
[universes.all]
instruments = [
{instruments}]
"""


@reads_files
def init(files: Files) -> None:
    """Print a starter configuration for the files' instruments."""
    from varstream.cli.io import read_files
    from varstream.settings.service import Settings

    # Use the defaults only. The environment may hold a password, which must not be printed.
    settings = Settings.model_construct()
    instruments = read_files(files, settings).instruments
    # A name has no control characters, so its JSON string is also its TOML string.
    names = [json.dumps(name, ensure_ascii=False) for name in instruments]
    text = _TEMPLATE.format(
        settings=settings,
        confidence=settings.confidence,
        horizon=settings.horizon,
        instruments="".join(f"    {name},\n" for name in names),
    )
    sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the locale
