"""The examples of the pages on books, models, files and feeds are accepted as they are shown."""

import json
import re
import shlex
import tomllib

import pytest

from tests.docs.pages import ROOT
from varstream.messages.positions import PositionsRecord
from varstream.messages.returns import ReturnsRecord
from varstream.stages.config.risk import RiskConfig


def text_of(page):
    return (ROOT / "docs" / f"{page}.md").read_text()


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", text_of(page), re.S)
    assert found, f"{page} has no example in {language}"
    return found


@pytest.mark.parametrize(
    "page",
    ["book-risk", "covariance", "data-quality", "feeds", "live-books", "models", "multiscale"],
)
def test_the_settings_are_valid(page):
    for block in blocks(page, "toml"):
        assert RiskConfig(**tomllib.loads(block)).model_fields_set


@pytest.mark.parametrize(
    ("page", "topic"),
    [
        ("feeds", ReturnsRecord),
        ("data-quality", ReturnsRecord),
        ("portfolios", PositionsRecord),
        ("capital", PositionsRecord),
    ],
)
def test_the_records_are_valid(page, topic):
    in_tables = re.findall(r'\| `("(?:date|time|action)": .*)` \|', text_of(page))
    for record in [*blocks(page, "json"), *(f'{{"instrument": "SPX", {e}}}' for e in in_tables)]:
        assert topic.model_validate_json(record).root.model_fields_set == json.loads(record).keys()


@pytest.mark.parametrize(("page", "name"), [("files", "dax.csv"), ("position-files", "export.csv")])
def test_the_first_file_is_read_as_shown(page, name, varstream, tmp_path):
    (tmp_path / name).write_text(blocks(page, "csv")[0])
    command, *shown = blocks(page, "console")[0].splitlines()
    status, out, err = varstream(*shlex.split(command)[2:])
    assert (status, (err + out).splitlines()) == (0, shown)
