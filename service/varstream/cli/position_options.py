"""The flags that say how to read files of positions, declared once."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from varstream.cli.help import POSITION_FILES
from varstream.errors import UserError

if TYPE_CHECKING:
    from varstream.files.header_words.positions import Role

Columns = Annotated[
    list[str] | None,
    Option(
        "--position-column",
        metavar="ROLE=NAME",
        help="Say which column of the positions file holds the instrument, amount, quantity, "
        "currency, portfolio, date or another role, as in quantity=Shares. Repeatable.",
        rich_help_panel=POSITION_FILES,
    ),
]
Sheet = Annotated[
    str | None,
    Option(
        "--position-sheet",
        metavar="NAME",
        help="Read the positions from this sheet of the workbook.",
        rich_help_panel=POSITION_FILES,
    ),
]
Portfolio = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The portfolio of a file of positions or P&L that has no column for it.  [default: "
        "the file's name]",
        rich_help_panel=POSITION_FILES,
    ),
]


def by_role(columns: list[str] | None) -> "dict[Role, str]":
    """Parse the values of --position-column."""
    from varstream.files.header_words.positions import Role

    found: dict[Role, str] = {}
    for text in columns or ():
        written, equals, name = text.partition("=")
        role = written.strip().lower()
        if not equals or role not in tuple(Role):
            raise UserError(
                f"write --position-column {text!r} as ROLE=NAME, such as quantity=Position; "
                f"the roles are {', '.join(Role)}"
            )
        if found.setdefault(Role(role), name) != name:
            raise UserError(f"--position-column names two columns for {role}; give one")
    if (name := found.get(Role.AMOUNT, "")) and name == found.get(Role.QUANTITY):
        raise UserError(f"{name!r} cannot be both the amount and the quantity; give one")
    return found
