"""Confluent's wire format, by which a record names its schema.

The byte 0 and a 4-byte id, or the byte 1 and a 16-byte GUID, come before the payload or in a
header. This module needs no extra, since a JSON record can have them too.
"""

from typing import NamedTuple
from uuid import UUID

KEY_HEADER, VALUE_HEADER = "__key_schema_id", "__value_schema_id"

SchemaId = int | UUID


class Framed(NamedTuple):
    schema_id: SchemaId
    payload: bytes
    """For Protobuf, it starts with the indexes of its message type."""


def unframe(data: bytes, header: bytes | None) -> Framed | None:
    r"""Return None for bytes that name no schema.

    >>> unframe(b"\0\0\0\1\2{}", None)
    Framed(schema_id=258, payload=b'{}')
    """
    data = header + data if header else data
    if len(data) >= 5 and data[0] == 0 and data[1] < 0x80:  # a registry's ids are signed
        return Framed(int.from_bytes(data[1:5]), data[5:])
    if len(data) >= 17 and data[0] == 1:
        return Framed(UUID(bytes=data[1:17]), data[17:])
    return None
