"""TLS and credentials for Kafka and Redis."""

import ssl
from functools import cache
from pathlib import Path
from typing import Literal, Self

from pydantic import model_validator

from varstream.errors import UserError
from varstream.settings.secrets import Secret
from varstream.stages.config.fields import Section


class Security(Section):
    ca_file: Path | None = None
    """The certificate authority to trust, as a PEM file. By default, the system's authorities are
    trusted."""
    cert_file: Path | None = None
    """The client's certificate for mutual TLS, as a PEM file. It may hold the key too."""
    key_file: Path | None = None
    """The unencrypted key of that certificate."""
    verify: bool = True
    """With `false`, neither the server's certificate nor its host name is checked."""
    username: str | None = None
    """The user to log in as."""
    password: Secret | None = None
    """That user's password, as a [secret](configuration.md#secrets)."""

    @model_validator(mode="after")
    def _check_key(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs its cert_file")
        return self

    @property
    def names_tls(self) -> bool:
        """Whether any setting that only makes sense with TLS is given."""
        return bool(self.ca_file or self.cert_file or not self.verify)

    def files(self) -> tuple[str | None, ...]:
        paths = self.ca_file, self.cert_file, self.key_file
        return tuple(str(path.expanduser()) if path else None for path in paths)

    def context(self, section: str) -> ssl.SSLContext:
        return _context(section, self.verify, *self.files())


class KafkaSecurity(Security):
    tls: bool | None = None
    """Whether to use TLS. It is on as soon as anything else in the table is set, so that no
    password is sent in the clear. Set `false` to log in without it."""
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    """The SASL mechanism: `PLAIN`, `SCRAM-SHA-256` or `SCRAM-SHA-512`."""

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if len({part is None for part in (self.mechanism, self.username, self.password)}) > 1:
            raise ValueError("give mechanism, username and password together")
        if self.tls is False and self.names_tls:
            raise ValueError("with tls = false, leave out the certificates and verify")
        return self

    @property
    def uses_tls(self) -> bool:
        if self.tls is not None:
            return self.tls
        return self.names_tls or bool(self.mechanism)


class RedisSecurity(Security):
    sentinel_username: str | None = None
    """The user for the sentinels themselves."""
    sentinel_password: Secret | None = None
    """The password for the sentinels themselves, as a secret."""


@cache
def _context(
    section: str, verify: bool, ca: str | None, cert: str | None, key: str | None
) -> ssl.SSLContext:
    setting = "ca_file"
    try:
        context = ssl.create_default_context(cafile=ca)
        if cert:
            setting = "cert_file and key_file"
            # Without a password argument, OpenSSL would prompt on the terminal for an encrypted
            # key.
            context.load_cert_chain(cert, key, password="")
    except OSError as error:
        cause = "it is not unencrypted PEM" if isinstance(error, ssl.SSLError) else error.strerror
        raise UserError(f"cannot use {section}.{setting}: {cause}") from None
    if not verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context
