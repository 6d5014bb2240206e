"""The public surface, a line for each part. `python -m tests.test_surface` adds new ones."""

import dataclasses
import inspect
import json
import typing
from pathlib import Path

import typer
from pydantic import BaseModel

from tests.harness.gauges import risk_gauges
from tests.harness.histories import bar, closes, day
from tests.harness.steps import Stream
from varstream import analysis, client
from varstream.cli.main import app
from varstream.exports.columns import COLUMNS
from varstream.messages.schemas import documents
from varstream.models.catalogue import model_names
from varstream.runtime.monitoring.metrics import Metrics
from varstream.runtime.web.api import Api
from varstream.runtime.web.server import routes
from varstream.settings.service import Settings
from varstream.stages.core.roles import Role

PINNED = Path(__file__).with_name("surface.txt")


def commands(command, path):
    yield f"command {path}"
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            yield f"command {path} argument {parameter.name}{' required' * parameter.required}"
        else:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"command {path} {flag}{' VALUE' * (not parameter.is_flag)}"
    for name, below in getattr(command, "commands", {}).items():
        yield from commands(below, f"{path} {name}")


def settings(annotation, path):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield f"setting {path}{name}"
            yield from settings(field.annotation, f"{path}{name}.")
    for inner in typing.get_args(annotation):
        yield from settings(inner, path + "*." * (typing.get_origin(annotation) is dict))


def fields(schema, path, definitions):
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    if "type" in schema:
        yield f"message {path} {schema['type']}"
    for value in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"message {path} = {value}"
    for name, below in schema.get("properties", {}).items():
        yield from fields(below, f"{path}.{name}", definitions)
    for below in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from fields(below, path, definitions)
    if "items" in schema:
        yield from fields(schema["items"], f"{path}[]", definitions)


def metrics():
    desk = {"positions": {"A": 1}, "limit": 1, "models": "ewma-normal"}
    scenarios = {"fall": {"shocks": {"A": -0.1}}}
    stream = Stream(
        universes={"u": {"instruments": "A"}}, portfolios={"desk": desk}, scenarios=scenarios
    )
    stream.send(
        {"portfolio": "desk", "pnl": {day(n): {"hypothetical": 1} for n in range(260)}},
        topic="positions",
    )
    settings = Settings.model_construct(hooks={"pager": None})
    stream.send(*closes([0.01] * 260), bar(260, "10:00", 0.01, "log_return"))
    own = Metrics(settings, list(Role))
    own.registry.register(risk_gauges(stream))
    own.start_fits_at_zero(settings)
    own.expect_roles(["feeds.eod"])
    own.set_lag(Role.FORECASTER, {0: 0})
    own.set_pending("pager", 0, None)
    for family in own.registry.collect():
        for sample in family.samples if family.name.startswith("varstream") else ():
            yield f"metric {sample.name} {family.type}"
            yield from (f"metric {sample.name} {{{label}}}" for label in sample.labels)
            if outcome := sample.labels.get("outcome"):
                yield f"metric {sample.name} {{outcome={outcome}}}"


def python_names():
    for name in client.__all__:
        yield f"python {name}"
        if name in (
            "PortfolioSummary",
            "ReverseStress",
            "TradeEffect",
        ):  # which no topic's schema pins
            schema = getattr(client, name).model_json_schema()
            yield from fields(schema, name, schema.get("$defs"))
        if not issubclass(found := getattr(client, name), BaseModel | Exception):
            members = (
                [each.name for each in dataclasses.fields(found)]
                if dataclasses.is_dataclass(found)
                else []
            )
            for member, value in vars(found).items():
                if not member.startswith("_") or (
                    member == "__init__" and name in ("Subscriber", "Portfolios")
                ):
                    arguments = (
                        list(inspect.signature(value).parameters)[1:] if callable(value) else []
                    )
                    members += [member, *(f"{member}({argument})" for argument in arguments)]
            yield from (f"python {name}.{member}" for member in members)


def analysis_names():
    for name in analysis.__all__:
        yield f"python analysis.{name}"
        if inspect.isfunction(found := getattr(analysis, name)):
            arguments = inspect.signature(found).parameters
            yield from (f"python analysis.{name}({argument})" for argument in arguments)
        else:
            yield from (f"python analysis.{name}.{m}" for m in vars(found) if m[0] != "_")


def surface():
    lines = {*commands(typer.main.get_command(app), "varstream"), *settings(Settings, "")}
    for name, text in documents().items():
        if name.endswith(".schema.json"):
            schema = json.loads(text)
            lines |= {*fields(schema, name.removesuffix(".schema.json"), schema.get("definitions"))}
    lines |= {
        f"route {route.method} {route.path}" for route in routes(None, None, Api(), list, list)
    }
    lines |= {*analysis_names(), *(f"export column {column.name}" for column in COLUMNS)}
    return lines | {*metrics(), *python_names(), *(f"model {name}" for name in model_names())}


def test_nothing_that_was_pinned_has_gone():
    assert sorted(set(PINNED.read_text().splitlines()) - surface()) == []


def test_all_that_is_public_is_pinned_on_purpose():
    new = surface() - set(PINNED.read_text().splitlines())
    assert sorted(new) == [], "if these are meant to stay for good: python -m tests.test_surface"


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(surface() | set(PINNED.read_text().splitlines()))) + "\n")
