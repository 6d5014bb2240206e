"""The AsyncAPI document and the JSON Schemas, which `make schemas` writes to `schemas/`."""

import json
import sys
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from varstream import __version__
from varstream.messages.channels import CHANNELS
from varstream.messages.topics import Topic

_RECEIVED = (
    Topic.RETURNS,
    Topic.POSITIONS,
    Topic.FORECASTS,
    Topic.UNIVERSES,
    Topic.ALERTS,
    Topic.ORIGINS,
)


class _Draft7(GenerateJsonSchema):
    """Draft 7 is the dialect that every AsyncAPI tool must read."""

    schema_dialect = "http://json-schema.org/draft-07/schema#"

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def documents() -> dict[str, str]:
    """Return the text of each file, by name."""
    files = {f"{topic}.schema.json": _json_schema(topic) for topic in Topic}
    files["asyncapi.json"] = _asyncapi()
    return {name: json.dumps(content, indent=2) + "\n" for name, content in files.items()}


def _json_schema(topic: Topic) -> dict[str, Any]:
    schema = CHANNELS[topic].message.model_json_schema(
        ref_template="#/definitions/{model}", schema_generator=_Draft7
    )
    schema.pop("discriminator", None)  # an OpenAPI keyword that means something else in AsyncAPI
    if "$defs" in schema:
        schema["definitions"] = schema.pop("$defs")
    return {"$schema": _Draft7.schema_dialect, **schema}


def _asyncapi() -> dict[str, Any]:
    actions = [("receive", topic) for topic in _RECEIVED]
    actions += [("send", topic) for topic in Topic]
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "varstream",
            "version": __version__,
            "description": "Returns in; Value-at-Risk, covariance, Basel zones and alerts out.",
        },
        "defaultContentType": "application/json",
        "servers": {"kafka": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {topic.value: _channel(topic) for topic in Topic},
        "operations": {
            f"{action}-{topic}": {"action": action, "channel": {"$ref": f"#/channels/{topic}"}}
            for action, topic in actions
        },
    }


def _channel(topic: Topic) -> dict[str, Any]:
    channel = CHANNELS[topic]
    key = {"type": "string", "description": f"The {channel.key}."}
    return {
        "address": topic.under("{prefix}"),
        "description": channel.purpose,
        "parameters": {"prefix": {"default": "varstream"}},
        "messages": {
            channel.message.__name__: {
                "payload": {
                    "schemaFormat": "application/schema+json;version=draft-07",
                    "schema": {"$ref": f"./{topic}.schema.json"},
                },
                "bindings": {"kafka": {"key": key}},
            }
        },
    }


if __name__ == "__main__":
    for name, text in documents().items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8")
