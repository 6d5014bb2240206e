import shlex

import pytest

from tests.docs.commands import ROOT, every_command

each_command = pytest.mark.parametrize("each", every_command(), ids=lambda each: each.name)


@each_command
def test_a_command_has_examples_that_its_own_parser_accepts(each):
    assert each.examples
    for example in each.examples:
        start = f"varstream {each.name}"
        assert example.startswith(start)
        arguments = shlex.split(example.removeprefix(start).partition(" > ")[0])
        each.command.make_context(each.name, arguments)


@each_command
def test_every_argument_and_flag_is_explained(each):
    assert [parameter.name for parameter in each.command.params if not parameter.help] == []


def test_help_shows_every_command_in_a_panel_with_its_whole_summary():
    text = ROOT.get_help(ROOT.context_class(ROOT))
    assert "\nCommands:" not in text
    for name, command in ROOT.commands.items():
        assert f"{name} {command.help.splitlines()[0]}" in " ".join(text.split())


def test_help_shows_flags_in_panels_after_the_examples():
    publish = ROOT.commands["publish"]
    text = publish.get_help(publish.context_class(publish))
    parts = (
        "Examples:",
        "Options:",
        "--dry-run ",
        "Reading files:",
        "--sheet",
        "servers:",
        "--kafka",
    )
    places = [text.rindex(part) for part in parts]
    assert places == sorted(places)
    assert text.splitlines()[0].endswith("[OPTIONS] [FILE...]")
