"""Settings that must never be shown."""

import os
import re
from pathlib import Path
from typing import Any, Self

from pydantic import SecretStr, model_validator

from varstream.errors import UserError
from varstream.stages.config.fields import Section


class Secret(Section):
    """Written as `{env = "NAME"}`, as `{file = "PATH"}`, or as the text itself.

    It is looked up on use, so only the processes that need a secret must have it.
    """

    env: str | None = None
    file: Path | None = None
    text: SecretStr | None = None

    @model_validator(mode="before")
    @classmethod
    def _take_text(cls, value: Any) -> Any:
        return {"text": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        if (self.env, self.file, self.text).count(None) != 2:
            raise ValueError('write it as {env = "NAME"} or {file = "PATH"}')
        return self

    def reveal(self, setting: str) -> str:
        """Return the secret's value. `setting` is its name for error messages.

        A user may have put the secret itself in `env` by mistake, so an error quotes that field
        only if it looks like the name of an environment variable.
        """
        if self.text is not None:
            value, advice = self.text.get_secret_value(), "give it a value"
        elif self.env is not None:
            named = self.env if re.fullmatch(r"[A-Z]+(_[A-Z0-9]+)*", self.env) else "that it names"
            value, advice = os.environ.get(self.env, ""), f"set the variable {named}"
        else:
            value, advice = self._read(setting), "fill the file that it names"
        if not value.strip():
            raise UserError(f"{setting} is empty; {advice}")
        return value.strip()

    def _read(self, setting: str) -> str:
        assert self.file is not None
        try:
            return self.file.expanduser().read_text(encoding="utf-8-sig")
        except (OSError, UnicodeDecodeError) as error:
            cause = getattr(error, "strerror", "it is not UTF-8")
            start = "" if self.file.expanduser().is_absolute() else f", from {Path.cwd()}"
            raise UserError(f"cannot read the file that {setting} names{start}: {cause}") from None
