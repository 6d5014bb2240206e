"""The schemas that a feed's records name, from a Confluent-compatible schema registry."""

import asyncio
import ssl
from collections.abc import Callable, Set
from typing import Any, NamedTuple
from uuid import UUID

from confluent_kafka.schema_registry import AsyncSchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError

from varstream.messages.dead_letters import Reason
from varstream.runtime.feeds.avro import avro_decoder
from varstream.runtime.feeds.protobuf import is_built_in, protobuf_decoder
from varstream.runtime.feeds.wire_format import Framed, SchemaId
from varstream.runtime.retry import OutageError, cancellable
from varstream.settings.feeds import Feed
from varstream.stages.core.stage import RejectedError

_TIMEOUT = 10  # seconds, after which a registry counts as away, and the next address is tried
_NOT_FOUND = (40401, 40402, 40403)
"""The registry's codes for an unknown subject, version and schema."""


class _Schema(NamedTuple):
    format: str
    decode: Callable[[bytes], Any] | None = None
    problem: str = ""
    """Why there is no `decode`."""


class Schemas:
    """A schema never changes, so each is fetched once. An unknown one is asked for again."""

    def __init__(self, name: str, feed: Feed) -> None:
        assert feed.registry
        self._setting, self._registry = f"feeds.{name}.registry", feed.registry
        self._field_names = {name for path in feed.paths for name in path.split(".")}
        self._known: dict[SchemaId, _Schema] = {}
        self._fetching = asyncio.Lock()  # all partitions meet a new schema at about the same time
        self._registry.context(self._setting)  # so that a bad file or secret shows at the start
        self._client_options()

    async def fetch(self, ids: Set[SchemaId]) -> None:
        """Raises OutageError unless the registry gives each schema or says that it has none."""
        if ids <= self._known.keys():
            return
        async with self._fetching, AsyncSchemaRegistryClient(self._client_options()) as client:
            for schema_id in ids - self._known.keys():
                try:
                    with cancellable():
                        schema = await _get(client, schema_id)
                        references = await _references(client, schema, {})
                except Exception as error:  # noqa: BLE001 - the client passes on its HTTP library's errors
                    if not _says_unknown(error, schema_id):
                        raise self._outage(error) from None
                else:
                    self._known[schema_id] = await asyncio.to_thread(
                        self._compile, schema, references
                    )

    def decode(self, framed: Framed, expected_format: str) -> Any:
        """`fetch` must have been given the id."""
        subject, schema = f"schema {framed.schema_id}", self._known.get(framed.schema_id)
        if schema is None:
            cause = f"the registry does not have {subject}, or a schema that it refers to"
            raise RejectedError(Reason.UNKNOWN_SCHEMA, cause)
        if schema.format != expected_format:
            cause = f"{subject} is {schema.format}, and the feed is set to {expected_format}"
            raise RejectedError(Reason.MALFORMED, cause)
        if schema.decode is None:
            raise RejectedError(Reason.UNKNOWN_SCHEMA, f"cannot use {subject}: {schema.problem}")
        try:
            return schema.decode(framed.payload)
        except Exception as error:  # noqa: BLE001 - bad bytes make the decoders raise any kind
            cause = f"the bytes do not fit {subject} ({str(error) or type(error).__name__})"
            raise RejectedError(Reason.MALFORMED, cause) from None

    def _compile(self, schema: Any, references: dict[str, str]) -> _Schema:
        format_ = (schema.schema_type or "avro").lower()
        try:
            if format_ == "avro":
                decode = avro_decoder(schema.schema_str, references, self._field_names)
            elif format_ == "protobuf":
                decode = protobuf_decoder(schema.schema_str, references)
            else:
                return _Schema(format_)
        except OSError as error:
            cure = "give the worker a folder for temporary files, and memory for protoc"
            raise OutageError(f"cannot compile a Protobuf schema ({error}); {cure}") from None
        except Exception as error:  # noqa: BLE001 - as for the decoders
            return _Schema(format_, problem=str(error) or type(error).__name__)
        return _Schema(format_, decode)

    def _client_options(self) -> dict[str, Any]:
        """Read anew for each fetch, so that a password in a file can change."""
        registry = self._registry
        authority, certificate, key = registry.files()
        authority = authority or ssl.get_default_verify_paths().cafile
        options = {
            "url": registry.url,
            "timeout": _TIMEOUT,
            "max.retries": 0,
            "ssl.ca.location": registry.verify and authority,
            "ssl.certificate.location": certificate,
            "ssl.key.location": key,
        }
        if registry.password:
            password = registry.password.reveal(f"{self._setting}.password")
            options["basic.auth.user.info"] = f"{registry.username}:{password}"
        return options

    def _outage(self, error: Exception) -> OutageError:
        """The error's own text is left out, since a server may repeat the login in it."""
        problem, setting = f"gives no schema ({type(error).__name__})", "url"
        if isinstance(error, SchemaRegistryError):
            problem = f"answers with status {error.http_status_code}"
            if error.http_status_code in (401, 403):
                problem, setting = f"refuses the login ({error.http_status_code})", "password"
        elif "CERTIFICATE_VERIFY_FAILED" in str(error):
            problem, setting = "has a certificate that is not trusted", "ca_file"
        return OutageError(
            f"the schema registry at {self._registry.url} {problem}; records wait until it is "
            f"back, or you correct {self._setting}.{setting}"
        )


def _says_unknown(error: Exception, schema_id: SchemaId) -> bool:
    """Only the registry's own word makes a schema unknown: a proxy's 404 is an outage."""
    if not isinstance(error, SchemaRegistryError) or error.http_status_code != 404:
        return False
    if isinstance(schema_id, UUID):  # a registry without GUIDs has no such route, and any code
        return error.error_code not in (None, SchemaRegistryError.UNKNOWN)
    return error.error_code in _NOT_FOUND


async def _get(client: Any, schema_id: SchemaId) -> Any:
    if isinstance(schema_id, UUID):
        schema = await client.get_schema_by_guid(str(schema_id))
    else:
        schema = await client.get_schema(schema_id)
    if not schema.schema_str:
        raise ValueError("the reply holds no schema")
    return schema


async def _references(client: Any, schema: Any, found: dict[str, str]) -> dict[str, str]:
    """Add the texts of the schemas that this one refers to, each after those that it needs."""
    for reference in schema.references or ():
        if reference.name not in found and not is_built_in(reference.name):
            version = await client.get_version(reference.subject, reference.version, deleted=True)
            await _references(client, version.schema, found)
            found[reference.name] = version.schema.schema_str
    return found
