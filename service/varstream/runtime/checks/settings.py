"""The checks that need no server: hooks, secrets, and what travels without encryption."""

import ipaddress
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from urllib.parse import urlsplit

from varstream.errors import UserError
from varstream.runtime.checks.finding import Finding, Level
from varstream.runtime.feeds.payloads import PayloadReader
from varstream.runtime.notifier.senders.factory import make_sender
from varstream.settings.addresses import Address
from varstream.settings.hooks import Hook
from varstream.settings.service import Settings
from varstream.stages.config.calendars import check_calendars
from varstream.stages.core.roles import Role


def check_settings(
    settings: Settings, roles: Collection[Role], in_force: Settings | None = None
) -> Iterator[Finding]:
    """`in_force` has the logged risk settings, if a worker would follow those."""
    in_force = in_force or settings

    def calendars() -> None:
        check_calendars(settings)
        if {Role.FORECASTER, Role.COVARIANCE} & set(roles):
            check_calendars(in_force)

    yield from _failure(calendars, "settings.calendar", "instruments")
    yield from _failure(settings.check_portfolios, "settings.portfolios", "portfolios")
    yield from _check_security(settings)
    for name, feed in settings.feeds.items() if Role.FEEDS in roles else ():
        yield from _failure(partial(PayloadReader, name, feed), "feed.registry", f"feeds.{name}")
    if Role.NOTIFIER in roles:  # only its workers need the hooks' secrets
        for name, hook in settings.hooks.items():
            yield from _check_hook(name, hook, in_force)


def _check_hook(name: str, hook: Hook, settings: Settings) -> Iterator[Finding]:
    """This sends nothing; `varstream hooks test` does."""
    subject = f"hooks.{name}"
    if failed := _failure(partial(make_sender, name, hook), "hook.destination", subject):
        yield from failed
    elif hook.webhook:
        url = urlsplit(hook.webhook.reveal(f"{subject}.webhook"))
        if url.scheme == "http" and not _is_loopback(url.hostname or ""):
            problem = f"{subject} sends alerts without encryption"
            remedy = f"start {subject}.webhook with https://"
            yield Finding(Level.WARNING, "hook.encryption", subject, problem, remedy)
    if settings.names_risk_settings and (warning := hook.warning(settings)):
        remedy = f"correct or remove {subject}.model and {subject}.confidence"
        yield Finding(Level.WARNING, "hook.filter", subject, f"{subject}: {warning}", remedy)


def _check_security(settings: Settings) -> Iterator[Finding]:
    if token := settings.http_token:
        yield from _failure(partial(token.reveal, "http_token"), "settings.token", "http_token")
    elif not _is_loopback(Address.parse(settings.http).host):
        problem = f"anyone who reaches {settings.http} can read the risk figures"
        yield Finding(Level.WARNING, "settings.token", "http_token", problem, "set http_token")
    kafka = settings.kafka_security
    if kafka.mechanism == "PLAIN" and not kafka.uses_tls:
        problem = "the Kafka password is sent without encryption"
        remedy = "remove kafka_security.tls = false"
        yield Finding(Level.WARNING, "settings.encryption", "kafka_security", problem, remedy)
    for name, security in (("kafka_security", kafka), ("redis_security", settings.redis_security)):
        if not security.verify:
            problem = f"{name} trusts any server's certificate"
            remedy = f"remove {name}.verify = false, and name the authority in {name}.ca_file"
            yield Finding(Level.WARNING, "settings.encryption", name, problem, remedy)


def _failure(attempt: Callable[[], object], check: str, subject: str) -> list[Finding]:
    try:
        attempt()
    except UserError as error:
        return [Finding.of(error, check, subject)]
    return []


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"
