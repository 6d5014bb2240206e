"""The versions of Kafka's requests that aiokafka lacks."""

import uuid
from io import BytesIO
from typing import Any

from aiokafka.protocol import admin
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Schema,
    TaggedFields,
)

_METADATA, _DESCRIBE_GROUPS, _CREATE_TOPICS = 3, 15, 19
_TEXT = CompactString("utf-8")
_TAGS = ("tags", TaggedFields)


class _Uuid:
    @staticmethod
    def encode(value: uuid.UUID) -> bytes:
        return value.bytes

    @staticmethod
    def decode(data: BytesIO) -> str:
        return data.read(16).hex()


class _MetadataResponse(Response):
    API_KEY = _METADATA
    API_VERSION = 10
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        (
            "brokers",
            CompactArray(("id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS),
        ),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        (
            "topics",
            CompactArray(
                ("error_code", Int16),
                ("name", _TEXT),
                ("topic_id", _Uuid),
                ("is_internal", Boolean),
                (
                    "partitions",
                    CompactArray(
                        ("error_code", Int16),
                        ("partition", Int32),
                        ("leader", Int32),
                        ("leader_epoch", Int32),
                        ("replicas", CompactArray(Int32)),
                        ("in_sync_replicas", CompactArray(Int32)),
                        ("offline_replicas", CompactArray(Int32)),
                        _TAGS,
                    ),
                ),
                ("topic_authorized_operations", Int32),
                _TAGS,
            ),
        ),
        ("cluster_authorized_operations", Int32),
        _TAGS,
    )


class _MetadataRequest(RequestStruct):
    API_KEY = _METADATA
    API_VERSION = 10
    FLEXIBLE_VERSION = True
    RESPONSE_TYPE = _MetadataResponse
    SCHEMA = Schema(
        ("topics", CompactArray(("topic_id", _Uuid), ("name", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_authorized_operations", Boolean),
        ("include_topic_authorized_operations", Boolean),
        _TAGS,
    )


class DescribeRequest(Request[_MetadataRequest]):
    """Asks about topics without creating them. Version 10 is the first to give topic ids."""

    API_KEY = _METADATA

    def __init__(self, names: list[str], *, with_rights: bool = False) -> None:
        self._topics: list[Any] = [(uuid.UUID(int=0), name, {}) for name in names]
        self._with_rights = with_rights

    def build(self, request_struct_class: type[_MetadataRequest]) -> _MetadataRequest:
        return request_struct_class(self._topics, False, self._with_rights, self._with_rights, {})


class _CreateRequest(RequestStruct):
    API_KEY = _CREATE_TOPICS
    API_VERSION = 4
    RESPONSE_TYPE = admin.CreateTopicsResponse_v3
    SCHEMA = admin.CreateTopicsRequest_v3.SCHEMA


class CreateRequest(Request[_CreateRequest]):
    """Version 4 is the first in which a replication of -1 means the broker's default (KIP-464)."""

    API_KEY = _CREATE_TOPICS

    def __init__(self, topics: list[Any], timeout_ms: int) -> None:
        self._topics, self._timeout_ms = topics, timeout_ms

    def build(self, request_struct_class: type[_CreateRequest]) -> _CreateRequest:
        return request_struct_class(self._topics, self._timeout_ms, False)


class _GroupRequest(RequestStruct):
    API_KEY = _DESCRIBE_GROUPS
    API_VERSION = 3
    RESPONSE_TYPE = admin.DescribeGroupsResponse_v3  # aiokafka's reads it as 2, without the rights
    SCHEMA = admin.DescribeGroupsRequest_v3.SCHEMA


class GroupRightsRequest(Request[_GroupRequest]):
    """Asks what the user may do with consumer groups, without joining them (KIP-430)."""

    API_KEY = _DESCRIBE_GROUPS

    def __init__(self, groups: list[str]) -> None:
        self._groups = groups

    def build(self, request_struct_class: type[_GroupRequest]) -> _GroupRequest:
        return request_struct_class(self._groups, True)
