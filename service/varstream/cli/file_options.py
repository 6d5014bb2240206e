"""The argument and flags of every command that reads files, declared once."""

import functools
import inspect
from collections.abc import Callable, Container
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, BadParameter, Option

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


DateOrder = Annotated[Literal["dmy", "mdy", "ymd"] | None, Option(help="How to read 01/02/03.")]
Decimal = Annotated[Literal["point", "comma"] | None, Option(help="The decimal mark.")]
Encoding = Annotated[
    str | None, Option(metavar="NAME", callback=_encoding, help="Of text, such as cp1250.")
]


def _files(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="Prices or returns: CSV, Excel, Parquet, JSON Lines, a folder, or - for a pipe.",
        ),
    ],
    values: Annotated[
        Literal["price", "log-return", "simple-return"] | None,
        Option(help="What the files hold.  [default: told from the values]"),
    ] = None,
    percent: Annotated[
        bool | None, Option("--percent/--no-percent", help="Whether the returns are in percent.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option("--column", metavar="NAME", help="Read only this column; repeatable."),
    ] = None,
    instrument: Annotated[
        str | None, Option(metavar="NAME", help="The name for a file's one instrument.")
    ] = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", callback=_zone, help="Of times without an offset.")
    ] = None,
    trading_day: Annotated[
        Literal["same", "next", "previous"] | None,
        Option(help="Of a daily row with a time: next if it is stamped the evening before."),
    ] = None,
    loss_sign: Annotated[
        Literal["positive", "negative"] | None,
        Option(help="How returns and P&L write a loss.  [default: by name, or negative]"),
    ] = None,
    encoding: Encoding = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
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


def reads_files(command: Callable[..., None], without: Container[str] = ()) -> Callable[..., None]:
    """Decorate a command so that its parameter `files: Files` becomes FILE... and the file flags.

    Typer builds the options from the signature, so the wrapper gets a merged one. `without` names
    the flags that this command does not take.
    """
    shared = inspect.signature(_files).parameters.values()
    argument, *flags = (each for each in shared if each.name not in without)
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "files"]

    # FILE... is optional for a command with --positions, since positions can be given alone.
    if any(each.name == "positions" for each in own):
        argument = argument.replace(default=None)

    @functools.wraps(command)
    def run(**given: Any) -> None:
        files = _files(**{each.name: given.pop(each.name) for each in (argument, *flags)})
        command(files=files, **given)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (argument, *own, *flags)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
