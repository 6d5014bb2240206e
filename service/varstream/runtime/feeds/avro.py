"""Decoding Avro with the schema that wrote it."""

import json
from collections.abc import Callable, Iterator, Mapping, Set
from io import BytesIO
from typing import Any

import fastavro
from fastavro import _read_py


def avro_decoder(
    text: str, references: Mapping[str, str], field_names: Set[str]
) -> Callable[[bytes], Any]:
    """Logical types become dates, times and decimals in the fields that have these names."""
    named: dict[str, Any] = {}
    read = fastavro.schemaless_reader
    for each in (*references.values(), text):
        wanted = _without_unused_logical_types(json.loads(each), field_names)
        schema = fastavro.parse_schema(wanted, named)
        for part, enclosing in _parts(schema, ()):
            if part in enclosing:
                # On deep nesting the compiled reader overflows the stack and ends the process.
                read = _read_py.schemaless_reader
            if isinstance(part, dict) and "items" in part and _takes_no_bytes(part["items"], named):
                raise ValueError("an array of empty items lets a few bytes fill the memory")

    def decode(payload: bytes) -> Any:
        stream = BytesIO(payload)
        value = read(stream, schema, None)
        if left := len(payload) - stream.tell():
            raise ValueError(f"{left:,} are left over")
        return value

    return decode


def _parts(schema: Any, enclosing: tuple[str, ...]) -> Iterator[tuple[Any, tuple[str, ...]]]:
    """Yield each type within a parsed schema, with the names of the records that it lies in."""
    yield schema, enclosing
    below = schema if isinstance(schema, list) else []
    if isinstance(schema, dict):
        below = [schema[name] for name in ("items", "values") if name in schema]
        if "fields" in schema:
            below = [field["type"] for field in schema["fields"]]
            enclosing = *enclosing, schema["name"]
    for each in below:
        yield from _parts(each, enclosing)


def _takes_no_bytes(schema: Any, named: Mapping[str, Any]) -> bool:
    if isinstance(schema, str):
        return _takes_no_bytes(named[schema], named) if schema in named else schema == "null"
    if isinstance(schema, list):
        return False
    if "fields" in schema:
        return all(_takes_no_bytes(field["type"], named) for field in schema["fields"])
    return bool(schema["type"] == "null" or (schema["type"] == "fixed" and not schema["size"]))


def _without_unused_logical_types(schema: Any, names: Set[str], used: bool = True) -> Any:
    """A field that is not mapped must not cost the record, as a timestamp for "never" would."""
    if isinstance(schema, list):
        return [_without_unused_logical_types(each, names, used) for each in schema]
    if not isinstance(schema, dict):
        return schema
    schema = {**schema}
    if not used and schema["type"] != "fixed":  # which is named, so that another field may use it
        schema.pop("logicalType", None)
    for below in {"items", "values"} & schema.keys():
        schema[below] = _without_unused_logical_types(schema[below], names, used)
    for field in schema.get("fields", ()):
        field["type"] = _without_unused_logical_types(field["type"], names, field["name"] in names)
    return schema
