"""Flags that mean the same in every command."""

from pathlib import Path
from typing import Annotated

from typer import Option

Config = Annotated[Path | None, Option(metavar="FILE", help="A TOML file of settings.")]
Kafka = Annotated[
    str | None, Option(metavar="HOST:PORT", help="The broker.  [default: 127.0.0.1:9092]")
]
Redis = Annotated[
    str | None, Option(metavar="URL", help="The store.  [default: redis://127.0.0.1:6379/0]")
]
Prefix = Annotated[
    str | None, Option(metavar="NAME", help="Of the topics, groups and keys.  [default: varstream]")
]
Positions = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Books, as a broker, custodian or fund exports them; repeatable."),
]
Pnl = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Your own P&L: date, portfolio, actual, hypothetical; repeatable."),
]
Json = Annotated[bool, Option("--json", help="Print JSON, for programs.")]

Models = Annotated[
    list[str] | None,
    Option(
        "--model", metavar="NAME", help="Repeatable.  [default: blend, ewma-normal, garch-normal]"
    ),
]
Confidences = Annotated[
    list[float] | None,
    Option("--confidence", metavar="LEVEL", help="Repeatable.  [default: 0.99, 0.975]"),
]
Horizons = Annotated[
    list[int] | None, Option("--horizon", metavar="DAYS", help="Repeatable.  [default: 1, 10]")
]

Periods = Annotated[
    list[str] | None,
    Option(
        "--period",
        metavar="PERIOD",
        help="all, calm, crisis, crash, or NAME=FIRST:LAST in dates; repeatable.  [default: all]",
    ),
]
Report = Annotated[Path | None, Option(metavar="FILE", help="Write a report there, as HTML.")]
