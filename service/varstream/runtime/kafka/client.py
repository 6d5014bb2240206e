"""The options that all Kafka clients share, and a connection check that explains its failures."""

import asyncio
import ssl
from typing import Any

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest

from varstream.errors import UserError
from varstream.runtime.kafka.errors import kafka_errors
from varstream.runtime.retry import OutageError
from varstream.settings.addresses import Address
from varstream.settings.service import Settings

REQUEST_TIMEOUT_MS = 30_000
"""Long enough for a leader election, short enough that a lost connection is noticed."""

_FIRST_REPLY_TIMEOUT_MS = 8000  # another kind of server at that address may never answer


def client_options(settings: Settings) -> dict[str, Any]:
    options = {"bootstrap_servers": settings.kafka, "request_timeout_ms": REQUEST_TIMEOUT_MS}
    return options | _connection_options(settings)


def _connection_options(settings: Settings) -> dict[str, Any]:
    security, options = settings.kafka_security, dict[str, Any](client_id="varstream")
    protocol = "SSL" if security.uses_tls else "PLAINTEXT"
    if security.uses_tls:
        options["ssl_context"] = security.context("kafka_security")
    if security.password:
        protocol = f"SASL_{protocol}"
        options["sasl_mechanism"] = security.mechanism
        options["sasl_plain_username"] = security.username
        options["sasl_plain_password"] = security.password.reveal("kafka_security.password")
    return options | {"security_protocol": protocol}


async def check_connection(settings: Settings) -> None:
    """Connect to any one bootstrap broker, or raise an error that gives the cause.

    aiokafka's own bootstrap hides the cause. A permanent error is reported in preference to an
    outage, which would be retried.
    """
    problems = []
    for address in map(Address.parse, settings.kafka.split(",")):
        try:
            with kafka_errors(str(address)):
                return await _try_broker(address, settings)
        except UserError as problem:
            problems.append(problem)
    raise next((each for each in problems if not isinstance(each, OutageError)), problems[0])


async def _try_broker(address: Address, settings: Settings) -> None:
    security, subject = settings.kafka_security, f"Kafka at {address}"
    try:
        connection = await create_conn(
            *address, request_timeout_ms=_FIRST_REPLY_TIMEOUT_MS, **_connection_options(settings)
        )
        try:
            await connection.send(MetadataRequest([]))
        finally:
            await asyncio.shield(connection.close())
    except ssl.SSLCertVerificationError as error:
        raise UserError(
            f"the certificate of {subject} is not trusted ({error.verify_message}); "
            "name its authority in kafka_security.ca_file"
        ) from None
    except errors.SaslAuthenticationFailed:
        raise UserError(
            f"{subject} refused the user name or password; check them in kafka_security"
        ) from None
    except (errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError):
        raise UserError(
            f"{subject} does not offer {security.mechanism}; "
            "set kafka_security.mechanism to one that it offers"
        ) from None
    except (ssl.SSLError, ConnectionResetError, errors.KafkaConnectionError):
        # A proxy in front of a broker that is still starting also hangs up, so this is retried.
        raise OutageError(
            f"{subject} hung up; check that kafka_security matches what the broker expects: "
            "TLS or none, a client certificate, and a login"
        ) from None
    except OSError as error:
        raise errors.KafkaConnectionError from error
