import re
from pathlib import Path

import pytest

from varstream.errors import UserError
from varstream.settings.service import load_settings

START = '[feeds.eod]\ntopic = "quotes"\nfields.instrument = "sym"\n'
CLOSE = 'fields.date = "day"\nfields.price = "px"\n'
AVRO = f'{CLOSE}format = "avro"\n'


def load(tmp_path, text):
    (path := tmp_path / "varstream.toml").write_text(text)
    return load_settings(path)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ('fields.date = "day"', "map exactly one of price"),
        (CLOSE + 'fields.time = "t"', "either date, for daily closes, or time"),
        (CLOSE + 'fields.high = "hi"', "both high and low"),
        (
            CLOSE + 'fields.close = "px"',
            "no setting feeds.eod.fields.close; choose from instrument",
        ),
        (CLOSE + 'fields.low = {path = "a", scal = 1}', "did you mean scale?"),
        (CLOSE + 'topik = "a"', "did you mean topic?"),
        (CLOSE + 'fields.version = "$.seq"', "write a path as"),
        (CLOSE + 'fields.version = "@key.seq"', "needs key_format"),
        (CLOSE + "where.kind = []", "give at least one value"),
        ('fields.price = "px"\nfields.date = {path = "t", unit = "ms"}', "whose day is meant"),
        ('fields.price = "px"\nfields.date = {path = "t", format = "yyyyMMdd"}', "strptime"),
        ('fields.price = "px"\nfields.time = {path = "t", timezone = "EDT"}', "no time zone"),
        (AVRO, "give registry.url"),
        (CLOSE + 'registry.url = "http://127.0.0.1"', "set format, or remove it"),
        (AVRO + 'registry.url = "https://me:hunter2@127.0.0.1"', "as username and password"),
        (AVRO + 'registry = {url = "http://127.0.0.1", password = "hunter2"}', "together"),
        (AVRO + 'registry = {url = "http://127.0.0.1", password.envv = "A"}', "did you mean env?"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, text, error):
    with pytest.raises(UserError, match=re.escape(error)) as refusal:
        load(tmp_path, START + text)
    assert "hunter2" not in str(refusal.value)


def test_the_password_may_come_from_the_environment_and_is_not_shown(tmp_path, monkeypatch):
    monkeypatch.setenv("VARSTREAM_FEEDS__EOD__REGISTRY__PASSWORD", "hunter2")
    settings = load(tmp_path, START + AVRO + 'registry = {url = "http://[::1]", username = "me"}')
    assert settings.feeds["eod"].registry.password.reveal("it") == "hunter2"
    assert "hunter2" not in repr(settings) + settings.model_dump_json()


def test_the_documented_examples_load(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "existing-topics.md").read_text()
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert len(load(tmp_path, "\n".join(examples)).feeds) == len(examples) > 0
