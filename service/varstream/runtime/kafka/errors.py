"""Translating Kafka's errors: OutageError if a retry may succeed, and UserError if it cannot."""

from collections.abc import Iterator
from contextlib import contextmanager

from aiokafka import errors as kafka

from varstream.errors import UserError
from varstream.runtime.retry import OutageError, cancellable

_TOO_FEW_REPLICAS = kafka.NotEnoughReplicasError, kafka.NotEnoughReplicasAfterAppendError


@contextmanager
def kafka_errors(address: str) -> Iterator[None]:
    try:
        with cancellable():
            yield
    except (kafka.KafkaError, TimeoutError, ConnectionError) as error:
        if isinstance(error, _TOO_FEW_REPLICAS):
            raise OutageError(
                f"Kafka at {address} has fewer replicas in sync than min.insync.replicas; "
                "`varstream doctor` names the topics"
            ) from error
        if isinstance(error, kafka.KafkaTimeoutError) or getattr(error, "retriable", True):
            raise OutageError(
                f"Kafka at {address} does not answer ({type(error).__name__}); "
                "start it, or give its address with --kafka"
            ) from error
        raise UserError(f"Kafka at {address} {_refusal(error)}") from error


def _refusal(error: Exception) -> str:
    denied = {
        kafka.TopicAuthorizationFailedError: "topic",
        kafka.GroupAuthorizationFailedError: "consumer group",
    }
    if kind := denied.get(type(error)):
        return (
            f"denies its user a right on the {kind} {' '.join(map(str, error.args))}; "
            "grant the ACLs in docs/kafka.md, which `varstream doctor` checks for a worker"
        )
    if isinstance(error, kafka.InvalidSessionTimeoutError):
        return "refused the session_timeout; set it within its group.min/max.session.timeout.ms"
    return f"refused a request: {error}"
