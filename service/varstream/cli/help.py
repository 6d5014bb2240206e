"""The layout of `--help`: commands and flags in titled panels, as plain text.

Typer draws panels only with Rich, which would also put usage errors in boxes. Those errors are
read in logs and by scripts, so they stay plain lines.
"""

from collections.abc import Iterable
from typing import Any

from typer.core import TyperCommand, TyperGroup

OPTIONS = "Options"
RISK = "Risk settings"
PRICE_FILES = "Reading files"
POSITION_FILES = "Positions and P&L"
CONNECTION = "Configuration and servers"
FLAG_PANELS = OPTIONS, RISK, POSITION_FILES, PRICE_FILES, CONNECTION
"""In the order in which they are shown. A flag names its panel in `rich_help_panel`."""

Rows = list[tuple[str, str]]


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        names = [
            _name_of(each) if each.required else f"[{_name_of(each)}]" for each in self._arguments()
        ]
        return ["[OPTIONS]", *names]

    def panels(self, ctx: Any) -> dict[str, Rows]:
        """Return the arguments and flags with their help, by the title of their panel."""
        panels: dict[str, Rows] = {title: [] for title in ("Arguments", *FLAG_PANELS)}
        panels["Arguments"] = [(_name_of(each), each.help) for each in self._arguments()]
        for each in self.get_params(ctx):
            if each.param_type_name == "option" and (row := each.get_help_record(ctx)):
                title = getattr(each, "rich_help_panel", None) or OPTIONS
                panels.setdefault(title, []).append(row)
        return {title: rows for title, rows in panels.items() if rows}

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_panels(self.panels(ctx).items(), formatter)

    def _arguments(self) -> list[Any]:
        return [each for each in self.params if each.param_type_name == "argument"]


class Group(TyperGroup):
    def panels(self) -> dict[str, Rows]:
        """Return the commands with the first line of their help, by the title of their panel."""
        panels: dict[str, Rows] = {}
        for name, command in self.commands.items():
            title = getattr(command, "rich_help_panel", None) or "Commands"
            panels.setdefault(title, []).append((name, (command.help or "").partition("\n")[0]))
        return panels

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        _write_panels(self.panels().items(), formatter)


def _name_of(argument: Any) -> str:
    return str(argument.metavar or argument.name.upper())


def _write_panels(panels: Iterable[tuple[str, Rows]], formatter: Any) -> None:
    for title, rows in panels:
        with formatter.section(title):
            formatter.write_dl(rows)
