"""Decoding Protobuf with the schema that wrote it, and so without generated classes."""

import base64
import datetime as dt
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import cache
from importlib import import_module
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass
from grpc_tools import protoc

from varstream.runtime.feeds.times import EPOCH

_ROOT = "varstream_feed.proto"
_BUILT_IN = {
    "google/protobuf/": "google.protobuf",
    "google/type/": "google.type",
    "confluent/": "confluent_kafka.schema_registry.confluent",
}
"""The folders that a schema may import from without a reference, and their Python packages."""

_WRAPPED = ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String")
_VALUE_TYPES: dict[str, Callable[[Any], object]] = {
    **{f"google.protobuf.{name}Value": lambda each: each.value for name in _WRAPPED},
    "google.protobuf.Timestamp": lambda each: (
        EPOCH + dt.timedelta(seconds=each.seconds, microseconds=each.nanos // 1000)
    ),
    "google.type.Date": lambda each: dt.date(each.year, each.month, each.day),
    "google.type.Decimal": lambda each: each.value,
    "google.type.Money": lambda each: each.units + Decimal(each.nanos).scaleb(-9),
    "confluent.type.Decimal": lambda each: Decimal(int.from_bytes(each.value, signed=True)).scaleb(
        -each.scale
    ),
}
"""The messages that stand for one value."""


def is_built_in(name: str) -> bool:
    return name.startswith(tuple(_BUILT_IN))


def protobuf_decoder(text: str, references: Mapping[str, str]) -> Callable[[bytes], Any]:
    """`references` are the imported files' texts by name, each after those that it imports."""
    files = _built_in_files().copy()
    for name, each in (*references.items(), (_ROOT, text)):
        files[name] = _parse(each, files)
        files[name].name = name
    pool = DescriptorPool()
    for name in dict.fromkeys(_with_imports(_ROOT, files)):
        pool.Add(files[name])

    @cache
    def message_class(indexes: tuple[int, ...]) -> Any:
        types, names = files[_ROOT].message_type, [files[_ROOT].package]
        for index in indexes:
            names.append(types[index].name)
            types = types[index].nested_type
        return GetMessageClass(pool.FindMessageTypeByName(".".join(filter(None, names))))

    def decode(payload: bytes) -> Any:
        stream = BytesIO(payload)
        indexes = tuple(_read_index(stream) for _ in range(_read_index(stream))) or (0,)
        return _plain(message_class(indexes).FromString(stream.read()))

    return decode


def _read_index(stream: BytesIO) -> int:
    """Read a zigzag varint. They give the count and then the place of each nested message type."""
    number = 0
    for shift in range(0, 35, 7):
        if not (byte := stream.read(1)):
            break
        number |= (byte[0] & 0x7F) << shift
        if byte[0] < 0x80:
            if number & 1:
                break
            return number >> 1
    raise ValueError("they name no message type")


def _plain(message: Any) -> object:
    """Return a message as a dict, in which a `oneof` holds the name of the field that is set."""
    descriptor = message.DESCRIPTOR
    if convert := _VALUE_TYPES.get(descriptor.full_name):
        try:
            return convert(message)
        except (ArithmeticError, ValueError):
            pass  # such as a date of zeros, which costs the record only if it is mapped
    fields = {oneof.name: message.WhichOneof(oneof.name) for oneof in descriptor.oneofs}
    fields = {name: case for name, case in fields.items() if not name.startswith("_")}
    for field in descriptor.fields:
        value = getattr(message, field.name)
        if field.message_type and field.message_type.GetOptions().map_entry:
            entry = field.message_type.fields_by_name["value"]
            fields[field.name] = {str(key): _plain_value(value[key], entry) for key in value}
        elif field.is_repeated:
            fields[field.name] = [_plain_value(each, field) for each in value]
        elif not field.has_presence or field.has_default_value or message.HasField(field.name):
            fields[field.name] = _plain_value(value, field)
    return fields


def _plain_value(value: Any, field: Any) -> object:
    if field.enum_type and value in field.enum_type.values_by_number:
        return field.enum_type.values_by_number[value].name
    return _plain(value) if field.message_type else value


def _parse(text: str, files: Mapping[str, Any]) -> Any:
    """A registry gives a .proto file's text, or the descriptor in base64 that a client gave it."""
    try:
        return FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    except ValueError:
        return _compile(text, files)


def _compile(text: str, files: Mapping[str, Any]) -> Any:
    """Run protoc in a process of its own, since it writes its errors to standard error."""
    with TemporaryDirectory() as folder:
        Path(folder, _ROOT).write_text(text, encoding="utf-8")
        Path(folder, "in").write_bytes(FileDescriptorSet(file=files.values()).SerializeToString())
        command = [sys.executable, "-m", protoc.__name__, "-I.", "--descriptor_set_in=in", "-oout"]
        result = subprocess.run([*command, _ROOT], cwd=folder, capture_output=True, check=False)
        if result.returncode:
            if error := re.search(f"^{_ROOT}:(.*)", result.stderr.decode(errors="replace"), re.M):
                raise ValueError(f"line {error[1]}")
            raise OSError(f"protoc ended with status {result.returncode}")
        return FileDescriptorSet.FromString(Path(folder, "out").read_bytes()).file[0]


def _with_imports(name: str, files: Mapping[str, Any]) -> Iterator[str]:
    if name not in files:
        raise ValueError(f"it imports {name}, and has no reference to it")
    for imported in files[name].dependency:
        yield from _with_imports(imported, files)
    yield name


@cache
def _built_in_files() -> dict[str, Any]:
    files = {}
    for package in _BUILT_IN.values():
        for folder in map(Path, import_module(package).__path__):
            for path in sorted(folder.rglob("*_pb2.py")):
                module = ".".join((package, *path.relative_to(folder).with_suffix("").parts))
                file = import_module(module).DESCRIPTOR
                files[file.name] = FileDescriptorProto.FromString(file.serialized_pb)
    return files
