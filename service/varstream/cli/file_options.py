"""The argument and flags of every command that reads files, declared once."""

import functools
import inspect
from collections.abc import Callable, Container
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, BadParameter, Option

from varstream.cli.help import PRICE_FILES
from varstream.files.options import ReadOptions


@dataclass(frozen=True)
class Files:
    """The FILE arguments of a command, and the flags that say how to read them."""

    paths: list[Path]
    read_options: ReadOptions


def _zone(name: str | None) -> str | None:
    if name is not None:
        from varstream.stages.config.instruments import time_zone

        try:
            time_zone(name)
        except ValueError as error:
            raise BadParameter(str(error)) from None
    return name


def _encoding(name: str | None) -> str | None:
    try:
        if name is not None:
            # Unlike codecs.lookup, this also rejects codecs that are not for text, such as base64.
            "a".encode(name)
    except (LookupError, ValueError):
        raise BadParameter(f"there is no encoding {name!r}; write it as cp1250") from None
    return name


DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    Option(
        help="The order of day, month and year in a date such as 01/02/03.",
        rich_help_panel=PRICE_FILES,
    ),
]
Decimal = Annotated[
    Literal["point", "comma"] | None,
    Option(help="The decimal mark of the numbers.", rich_help_panel=PRICE_FILES),
]
Encoding = Annotated[
    str | None,
    Option(
        metavar="NAME",
        callback=_encoding,
        help="The encoding of text files, such as cp1250.",
        rich_help_panel=PRICE_FILES,
    ),
]


def _files(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="The files to read: CSV, Excel, Parquet or JSON Lines. Give a folder for all its "
            "files, or - for standard input.",
        ),
    ],
    values: Annotated[
        Literal["price", "log-return", "simple-return"] | None,
        Option(
            help="Whether the files hold prices or returns.  [default: inferred from the values]",
            rich_help_panel=PRICE_FILES,
        ),
    ] = None,
    percent: Annotated[
        bool | None,
        Option(
            "--percent/--no-percent",
            help="Whether the returns are in percent.",
            rich_help_panel=PRICE_FILES,
        ),
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option(
            "--column",
            metavar="NAME",
            help="Read only this column. Repeatable.",
            rich_help_panel=PRICE_FILES,
        ),
    ] = None,
    instrument: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The instrument's name, for a file that holds only one.",
            rich_help_panel=PRICE_FILES,
        ),
    ] = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    timezone: Annotated[
        str | None,
        Option(
            metavar="ZONE",
            callback=_zone,
            help="The time zone of times that have no UTC offset, such as Europe/London.",
            rich_help_panel=PRICE_FILES,
        ),
    ] = None,
    trading_day: Annotated[
        Literal["same", "next", "previous"] | None,
        Option(
            help="Which trading day a daily row with a time belongs to. Give next if rows are "
            "stamped on the evening before.",
            rich_help_panel=PRICE_FILES,
        ),
    ] = None,
    loss_sign: Annotated[
        Literal["positive", "negative"] | None,
        Option(
            help="The sign that a loss has in returns and P&L.  [default: inferred from the "
            "column's name, or else negative]",
            rich_help_panel=PRICE_FILES,
        ),
    ] = None,
    encoding: Encoding = None,
    sheet: Annotated[
        str | None,
        Option(metavar="NAME", help="Read this sheet of a workbook.", rich_help_panel=PRICE_FILES),
    ] = None,
) -> Files:
    """Collect the shared arguments. `reads_files` copies this signature into each command."""
    read_options = ReadOptions(
        values=values.replace("-", "_") if values else None,
        percent=percent,
        columns=columns or (),
        instrument=instrument,
        date_order=date_order,
        decimal=decimal,
        timezone=timezone,
        trading_day=trading_day,
        loss_sign=loss_sign,
        encoding=encoding,
        sheet=sheet,
    )
    return Files(files or [], read_options)


def reads_files(
    command: Callable[..., None], without: Container[str] = (), needs_files: bool = False
) -> Callable[..., None]:
    """Decorate a command so that its parameter `files: Files` becomes FILE... and the file flags.

    Typer builds the options from the signature, so the wrapper gets a merged one. `without` names
    the flags that this command does not take. FILE... is optional for a command with --positions,
    which can be given alone, unless `needs_files` is set.
    """
    shared = inspect.signature(_files).parameters.values()
    argument, *flags = (each for each in shared if each.name not in without)
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "files"]

    if not needs_files and any(each.name == "positions" for each in own):
        argument = argument.replace(default=None)

    @functools.wraps(command)
    def run(**given: Any) -> None:
        files = _files(**{each.name: given.pop(each.name) for each in (argument, *flags)})
        command(files=files, **given)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (argument, *own, *flags)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
