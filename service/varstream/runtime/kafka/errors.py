"""Translating Kafka's errors: OutageError if a retry may succeed, and UserError if it cannot."""

from collections.abc import Iterator
from contextlib import contextmanager

from aiokafka import errors as kafka

from varstream.errors import UserError
from varstream.runtime.retry import OutageError, cancellable


@contextmanager
def kafka_errors(address: str) -> Iterator[None]:
    try:
        with cancellable():
            yield
    except (kafka.KafkaError, TimeoutError, ConnectionError) as error:
        if isinstance(error, kafka.KafkaTimeoutError) or getattr(error, "retriable", True):
            raise OutageError(
                f"Kafka at {address} does not answer ({type(error).__name__}); "
                "start it, or give its address with --kafka"
            ) from error
        raise UserError(f"Kafka at {address} refused a request: {error}") from error
