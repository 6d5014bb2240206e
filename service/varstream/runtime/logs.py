"""One logfmt line for each event, on standard error."""

import datetime as dt
import json
import logging
import re
from typing import Any

# Not "varstream": faust logs under the modules of our subclasses, and would inherit its level.
_LOGGER = logging.getLogger("varstream.events")


def log(level: int, message: str, **fields: Any) -> None:
    _LOGGER.log(level, message, extra={"fields": fields})


class _Logfmt(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": f"{dt.datetime.fromtimestamp(record.created, dt.UTC):%Y-%m-%dT%H:%M:%SZ}",
            "level": record.levelname.lower(),
            "msg": record.getMessage(),
            **getattr(record, "fields", {"logger": record.name}),
        }
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return " ".join(f"{name}={_quote(str(value))}" for name, value in fields.items())


def _quote(text: str) -> str:
    return text if re.fullmatch(r"[\w.:/,+-]+", text) else json.dumps(text)


def configure_logging(level: str) -> None:
    """Show the libraries' logs at `debug` only: they repeat every retry, many times a second."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Logfmt())
    libraries = logging.INFO if level == "debug" else logging.CRITICAL + 1
    logging.basicConfig(handlers=[handler], level=libraries, force=True)
    _LOGGER.setLevel(level.upper())
