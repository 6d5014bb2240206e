"""Reading a configuration file, with advice on the usual mistakes in TOML."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from varstream.errors import UserError


def read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        # Windows PowerShell writes UTF-16 when output is redirected to a file.
        is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
        return tomllib.loads(text)
    except OSError as error:
        raise UserError(
            f"cannot read {path}: {error.strerror}; check the path of the configuration file"
        ) from None
    except UnicodeDecodeError:
        raise UserError(f"{path} is not UTF-8; save it with that encoding") from None
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} is not valid TOML: {error}{_toml_advice(text, error)}") from None


_TOML_MISTAKES = {
    r"[\u201c\u201d\u2018\u2019]": "use straight quotes",
    r"=\s*\[?[\d., ]+%": "write 99% as 0.99",
    r"=\s*\d+,\d+\s*$": "write decimals with a point, and a list as [1, 10]",
    r'=\s*"[^"]*\\': "put a path with backslashes in single quotes",
    r"=\s*(True|False|TRUE|FALSE)": "write true and false in small letters",
    r"^\s*[\w.]+\s*:": "write a setting as name = value",
    r"=\s*\[?\s*([A-Za-z/]|[\d.]+:)": "put text in quotes",
}


def _toml_advice(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Return advice on a common TOML mistake in the failing line, or an empty string.

    The line itself is never shown, since it may hold a password.
    """
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    if not re.match("Invalid|Expected|Unescaped|Unclosed", str(error)):
        return ""
    return next(
        (f"; {advice}" for mistake, advice in _TOML_MISTAKES.items() if re.search(mistake, line)),
        "",
    )
