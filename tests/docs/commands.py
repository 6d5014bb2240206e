"""The reference of commands and flags, from the same texts as `--help`."""

import inspect
import re
from typing import NamedTuple

import typer

from tests.docs.tables import print_table
from varstream.cli.help import FLAG_PANELS, OPTIONS
from varstream.cli.main import app

ROOT = typer.main.get_command(app)
_EVERYWHERE = "--json", "--help"


class Described(NamedTuple):
    name: str
    """As it is typed, such as `config show`."""
    command: object
    description: str
    examples: list[str]
    panels: dict


def described(name):
    """Return the command of this name, or all the commands in the group of this name."""
    top = ROOT.commands[name]
    below = {f"{name} {sub}": each for sub, each in getattr(top, "commands", {}).items()}
    for full_name, command in (below or {name: top}).items():
        text, _, examples = inspect.cleandoc(command.help).partition("\b\n")
        examples = [line.strip() for line in examples.splitlines()[1:]]
        panels = command.panels(command.context_class(command))
        yield Described(full_name, command, text.strip(), examples, panels)


def every_command():
    return [each for name in ROOT.commands for each in described(name)]


def _print_flags(rows):
    def markdown(text):
        return re.sub(r"--[a-z-]+|\S*<name>\S*\w", r"`\g<0>`", text)

    print_table(["Argument or flag", "Meaning"], ((f"`{a}`", markdown(b)) for a, b in rows))


def _anchor(title):
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def index():
    def links(rows):
        names = (each.name for name, _ in rows for each in described(name))
        return ", ".join(f"[`{name}`](#{_anchor(name)})" for name in names)

    print_table(["To", "Use"], ((title, links(rows)) for title, rows in ROOT.panels().items()))


def reference():
    for title, rows in ROOT.panels().items():
        print(f"\n## {title}")
        for each in (each for name, _ in rows for each in described(name)):
            _print_command(each)


def _print_command(each):
    text = re.sub(r"docs/([\w-]+\.md)(#[\w-]+)?", r"[\1](\1\2)", each.description)
    text = re.sub(r"--[a-z-]+", r"`\g<0>`", text)
    print(f"\n### {each.name}\n\n{text}\n\n```sh", *each.examples, "```", sep="\n")
    shared = [title for title in each.panels if title in FLAG_PANELS and title != OPTIONS]
    own = [
        row
        for title, rows in each.panels.items()
        for row in rows
        if title not in shared and not row[0].endswith((*_EVERYWHERE, "FILE..."))
    ]
    if own:
        print()
        _print_flags(own)
    if shared:
        links = (f"[{title[0].lower()}{title[1:]}](#{_anchor(title)})" for title in shared)
        print(f"\nShared flags: {'; '.join(links)}.")


def shared_flags():
    """Where commands word a flag differently, the wording of most of them is shown."""
    for title in FLAG_PANELS[1:]:
        rows = [row for each in every_command() for row in each.panels.get(title, ())]
        usual = dict(sorted(rows, key=rows.count))
        print(f"\n### {title}\n")
        _print_flags({flag: usual[flag] for flag, _ in rows}.items())
