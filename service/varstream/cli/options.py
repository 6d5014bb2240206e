"""Flags that mean the same in every command."""

from pathlib import Path
from typing import Annotated

from typer import Option

from varstream.cli.help import CONNECTION, POSITION_FILES, RISK

Config = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Read settings from this TOML file.  [default: $VARSTREAM_CONFIG]",
        rich_help_panel=CONNECTION,
    ),
]
Kafka = Annotated[
    str | None,
    Option(
        metavar="HOST:PORT",
        help="The Kafka brokers, separated by commas.  [default: 127.0.0.1:9092]",
        rich_help_panel=CONNECTION,
    ),
]
Redis = Annotated[
    str | None,
    Option(
        metavar="URL",
        help="The URL of Redis.  [default: redis://127.0.0.1:6379/0]",
        rich_help_panel=CONNECTION,
    ),
]
Prefix = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The prefix of the service's topics, consumer groups and Redis keys.  [default: "
        "varstream]",
        rich_help_panel=CONNECTION,
    ),
]
Positions = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE",
        help="Read positions from this export of a broker, custodian or fund. Repeatable.",
        rich_help_panel=POSITION_FILES,
    ),
]
Pnl = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE",
        help="Read your own P&L from this file, with the columns date, portfolio, actual and "
        "hypothetical. Repeatable.",
        rich_help_panel=POSITION_FILES,
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON, for programs.")]

Models = Annotated[
    list[str] | None,
    Option(
        "--model",
        metavar="NAME",
        help="A model to run. Repeatable.  [default: blend, ewma-normal, garch-normal]",
        rich_help_panel=RISK,
    ),
]
Confidences = Annotated[
    list[float] | None,
    Option(
        "--confidence",
        metavar="LEVEL",
        help="A confidence level for VaR and ES. Repeatable.  [default: 0.99, 0.975]",
        rich_help_panel=RISK,
    ),
]
Horizons = Annotated[
    list[int] | None,
    Option(
        "--horizon",
        metavar="DAYS",
        help="A horizon in trading days. Repeatable.  [default: 1, 10]",
        rich_help_panel=RISK,
    ),
]

Periods = Annotated[
    list[str] | None,
    Option(
        "--period",
        metavar="PERIOD",
        help="Test this period by itself: all, calm, crisis, crash, or your own, such as "
        "covid=2020-02-20:2020-04-30. Repeatable.  [default: all]",
    ),
]
Report = Annotated[Path | None, Option(metavar="FILE", help="Write an HTML report to this file.")]
