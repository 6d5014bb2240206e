"""Decoding a source into lines of text: detecting its encoding, and enforcing the size limits."""

import codecs
import re
from collections.abc import Iterator

from varstream.errors import UserError
from varstream.files.formats.sources import Source
from varstream.files.header_words.prices import is_known_word
from varstream.files.limits import LONGEST_LINE, MOST_ROWS, check_limit

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark is the start of this one
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949")
# These are taken only on the evidence of a known header word.
_RARER_CODE_PAGES = ("cp950", "euc_jp", "koi8_r", "cp866", "cp874", "cp1255", "cp1256")
_BLOCK = 1 << 18
# charset_normalizer's coherence says, from 0 to 1, how well letter frequencies fit a language.
_LEAST_COHERENCE = 0.5
_FOREIGN_WORD = re.compile(rb"[A-Za-z ]{0,30}[\x80-\xff][@-\xff ]{0,60}")
# Matches text that was wrongly decoded as cp1252. Real Western European text does not have three
# accented letters in a row, or a symbol inside a word.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[^\W\d][¡-³µ-¿\xd7\xf7][^\W\d]|[\u0192\u201a\u2020\u2021\ufffd]"
)


def text_lines(source: Source, encoding: str | None) -> Iterator[str]:
    """Validate the whole text, then return its lines, each ending in a line feed.

    A byte order mark decides the encoding, and otherwise `encoding` does. Without either, try
    UTF-16 or UTF-8, and then guess a legacy code page.
    """
    from_bom = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if source.starts_with(mark)), None
    )
    chosen = from_bom or encoding or _unmarked_utf16(source) or "utf-8"
    try:
        try:
            _check_text(source, chosen)
        except UnicodeError:
            if from_bom or encoding:
                raise
            chosen = _guess_code_page(source)
            _check_text(source, chosen)
            source.notes.append(f"text taken as {chosen} (if names look wrong, give --encoding)")
    except UnicodeError:
        advice = "save it again" if from_bom else "name its encoding with --encoding"
        raise UserError(f"{source.label} is not valid {chosen} text; {advice}") from None
    return _lines(source, chosen)


def _blocks(source: Source, encoding: str) -> Iterator[str]:
    """Yield the decoded text in blocks, with all line endings turned into line feeds."""
    source.stream.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    held = ""
    while True:
        data = source.stream.read(_BLOCK)
        text = held + decoder.decode(data, final=not data)
        # A carriage return's line feed may come with the next block.
        text, held = (text[:-1], "\r") if data and text.endswith("\r") else (text, "")
        # Concatenated files have byte order marks in the middle, and DOS files end in Ctrl-Z.
        yield text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
        if not data:
            return


def _lines(source: Source, encoding: str) -> Iterator[str]:
    rest = ""
    for block in _blocks(source, encoding):
        *whole, rest = (rest + block).split("\n")
        for line in whole:
            yield line + "\n"
    if rest:
        yield rest + "\n"


def _check_text(source: Source, encoding: str) -> None:
    """Decode the whole source once, to refuse binary data, overlong lines and too many lines."""
    lines = length = 0
    for block in _blocks(source, encoding):
        if "\0" in block:
            raise UserError(f"{source.label} is not text, a workbook or Parquet; save it as CSV")
        if length + len(block.partition("\n")[0]) > LONGEST_LINE:
            raise UserError(
                f"{source.label}, line {lines + 1} has over {LONGEST_LINE:,} characters; "
                "give a table with a row on each line"
            )
        # `length` counts the characters of the line that is still unfinished after this block.
        if "\n" in block:
            length = len(block.rpartition("\n")[2])
        else:
            length += len(block)
        lines += block.count("\n")
        check_limit(source.label, lines, MOST_ROWS, "lines")


def _unmarked_utf16(source: Source) -> str | None:
    """Detect UTF-16 without a byte order mark: in ASCII text, every second byte is zero."""
    source.stream.seek(0)
    start = source.stream.read(4096)
    for name, zeros, others in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[zeros::2].count(0) > len(start) / 4 > 4 * start[others::2].count(0):
            return name
    return None


def _guess_code_page(source: Source) -> str:
    """Guess the legacy code page of text that is not valid UTF-8.

    A table has too few words for statistical detection to be reliable. So first look for a code
    page that yields known header words, then try cp1252, the most common one, and only then ask
    charset_normalizer. A weak guess is recorded in `source.doubtful_encoding`.
    """
    from charset_normalizer import from_bytes

    source.stream.seek(0)
    words: dict[bytes, None] = {}
    while len(words) < 200 and (block := source.stream.read(_BLOCK)):
        if not block.isascii():
            words.update(dict.fromkeys(_FOREIGN_WORD.findall(block)))
    sample = b"\n".join(list(words)[:200])
    if 2 * sum(map(_is_utf8, words)) >= len(words) > 1:
        source.stream.seek(0)
        line = next((n for n, data in enumerate(source.stream, 1) if not _is_utf8(data)), 1)
        raise UserError(
            f"{source.label}, line {line} is not UTF-8, as other lines are; "
            "mend it, or name the encoding with --encoding"
        )
    known = {page: _known_words(sample, page) for page in _CODE_PAGES + _RARER_CODE_PAGES}
    if any(known.values()):
        return max(known, key=known.__getitem__)
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    page = best.encoding if best else "cp1252"
    source.doubtful_encoding = None if best and best.coherence > _LEAST_COHERENCE else page
    return page


def _known_words(sample: bytes, page: str) -> int:
    """Count the header words that a code page yields, of those too long to come by chance."""
    words = re.findall(r"[^\W_]+", sample.decode(page, "replace"))
    return sum(
        not word.isascii() and len(word.encode(page, "replace")) >= 4 and is_known_word(word)
        for word in words
    )


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="replace").encode() == data
