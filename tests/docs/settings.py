"""Tables of settings, from the fields of the settings classes and the docstrings under them."""

import datetime as dt
import inspect
import json
import typing
from decimal import Decimal

from pydantic import BaseModel

from tests.docs.tables import attribute_docstrings, print_table
from varstream.settings.service import Settings
from varstream.stages.config.risk import RiskConfig


def section_in(annotation):
    """Return the settings class within a type such as `dict[str, Hook]`, or None."""
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, typing.get_args(annotation))), None)


def section_at(path):
    """Return the class of a TOML table, such as `feeds.<name>.registry`."""
    section = Settings
    for name in path.split("."):
        if name and not name.startswith("<"):
            section = section_in(section.model_fields[name].annotation)
    return section


def _default(field):
    """Write a default as it would be written in TOML."""
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value in (None, [], {}) or isinstance(value, BaseModel):
        return ""
    if isinstance(value, dt.time):
        value = f"{value:%H:%M}"
    return f"`{value if isinstance(value, Decimal) else json.dumps(value, default=str)}`"


def _row(path, name):
    parent, _, last = name.removesuffix(".<name>").removesuffix(".<pattern>").rpartition(".")
    section = section_at(f"{path}.{parent}")
    meaning = attribute_docstrings(section).get(last)
    assert meaning, f"write a docstring under {section.__name__}.{last}"
    return f"`{name}`", _default(section.model_fields[last]), meaning


def table(path="", only="", without=""):
    """Print the settings of the TOML table at `path`, such as `hooks.<name>`.

    `only` and `without` hold names, separated by spaces. A name in `only` may have dots.
    """
    names = only.split() or section_at(path).model_fields
    rows = (_row(path, name) for name in names if name not in without.split())
    print_table(["Setting", "Default", "Meaning"], rows)


def _top_level(names):
    """List the small tables setting by setting. The others have a page or section of their own."""
    for name in names:
        is_by_name = typing.get_origin(Settings.model_fields[name].annotation) is dict
        path = f"{name}.<{'pattern' if name == 'instruments' else 'name'}>" if is_by_name else name
        if name in ("calibration", "deadline", "metrics", "universes"):
            yield from (f"{path}.{each}" for each in section_at(path).model_fields)
        else:
            yield path


def risk():
    table(only=" ".join(_top_level(RiskConfig.model_fields)))


def service():
    names = (name for name in Settings.model_fields if name not in RiskConfig.model_fields)
    table(only=" ".join(_top_level(names)))


def feed_field_options():
    options = ("instrument", "rename"), ("price", "scale")
    options += tuple(("time", name) for name in ("unit", "format", "timezone"))
    rows = (_row(f"feeds.<name>.fields.{field}", name) for field, name in options)
    print_table(["Option", "Default", "Meaning"], rows)
