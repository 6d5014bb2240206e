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
    cert_file: Path | None = None
    key_file: Path | None = None
    verify: bool = True
    username: str | None = None
    password: Secret | None = None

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
    """By default, TLS is on if anything else here is set, so no password is sent in the clear."""
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None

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
    sentinel_password: Secret | None = None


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
