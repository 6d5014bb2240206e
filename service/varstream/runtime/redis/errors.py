"""Translating Redis's errors: OutageError if a retry may succeed, and UserError if it cannot."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

from redis import exceptions as redis

from varstream.errors import UserError
from varstream.runtime.retry import OutageError, cancellable

_UNREACHABLE = (
    redis.ConnectionError,
    redis.TimeoutError,
    redis.ClusterError,
    redis.TryAgainError,
    redis.RedisClusterException,
)


@contextmanager
def redis_errors(address: str) -> Iterator[None]:
    try:
        with cancellable():
            yield
    except (redis.RedisError, redis.RedisClusterException) as error:
        raise _explain(error, f"Redis at {address}") from error


def _explain(error: Exception, subject: str) -> UserError:
    """Classify an error by the text of its whole chain of causes.

    Its type is not enough: the Sentinel and Cluster clients wrap the cause or keep only its text,
    and so does Redis 6 for a command within a script.
    """
    text, cause = "", cast(BaseException | None, error)
    while cause:
        text, cause = f"{text} {cause!r} {cause}", cause.__cause__ or cause.__context__
    if "AuthenticationError" in text:
        return UserError(
            f"{subject} refused the user name or password; check them in --redis or redis_security"
        )
    if untrusted := re.search(r"certificate verify failed: ([^(]+) \(", text):
        return UserError(
            f"the certificate of {subject} is not trusted ({untrusted[1]}); "
            "check its host name, and its authority in redis_security.ca_file"
        )
    if "CERTIFICATE_REQUIRED" in text or "UNKNOWN_CA" in text:
        return UserError(f"{subject} wants a client certificate; set redis_security.cert_file")
    if isinstance(error, redis.NoPermissionError) or "executing the script" in text:
        return UserError(
            f"{subject} denies its user a right on the keys <prefix>:*: {error}; "
            "grant the rights in docs/configuration.md, which `varstream doctor` checks"
        )
    if "unknown command" in text:
        return UserError(
            f"{subject} is not a Redis primary; "
            "if it is a sentinel, start its URL with redis+sentinel://"
        )
    if isinstance(error, redis.MovedError):
        return UserError(f"{subject} is a cluster; start its URL with redis+cluster://")
    if "Cluster mode is not enabled" in text:
        return UserError(f"{subject} is not a cluster; start its URL with redis://")
    if isinstance(error, redis.OutOfMemoryError) or "-OOM " in text:
        return OutageError(f"{subject} is out of memory; raise its maxmemory")
    if isinstance(error, redis.ReadOnlyError | redis.MasterDownError) or "-READONLY " in text:
        return OutageError(
            f"{subject} is a replica; give --redis the primary, or wait for the failover to end"
        )
    if isinstance(error, redis.ClusterDownError):
        return OutageError(
            f"{subject} has slots that no primary serves; "
            "start the missing primary, or wait for the failover to end"
        )
    if isinstance(error, redis.NoScriptError):  # redis-py has loaded it, and tried once more
        return OutageError(f"{subject} has lost a script in a restart or failover; try again")
    if busy := re.search(r"\b(MISCONF|NOREPLICAS|BUSY) .{0,100}", str(error)):
        return OutageError(f"{subject} takes no writes now: {busy[0]}")
    if "MasterNotFoundError" in text:
        return OutageError(
            f"{subject} names no primary; check the sentinels and the service's name"
        )
    if isinstance(error, _UNREACHABLE):
        return OutageError(
            f"{subject} does not answer ({type(error).__name__}); "
            "start it, or give its address with --redis (rediss:// with TLS, redis:// without)"
        )
    return UserError(f"{subject} refused a request: {error}")
