"""Comparing headers and names that are spelt in slightly different ways."""

import re
import unicodedata


def folded(text: str) -> str:
    """Reduce text to lower-case letters and digits without accents, for comparing headers.

    >>> folded("Clôture Ajustée*")
    'clotureajustee'
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))


def tidied(name: str) -> str:
    """Normalise a name, so that names that look the same compare equal.

    Spreadsheets add non-breaking and zero-width spaces, and macOS decomposes accented letters.
    """
    visible = re.sub("[\u200b\u200e\u200f\u2060]", "", unicodedata.normalize("NFC", name))
    return re.sub(r"\s*[^\S ]\s*", " ", visible[:1000]).strip()
