"""How large a file may be. Each limit is checked before the work that it bounds."""

from varstream.errors import UserError

MOST_BYTES = 2_000_000_000
MOST_BYTES_HELD_WHOLE = 100_000_000  # of .xls and HTML, which are not read a row at a time
MOST_ROWS = 20_000_000
MOST_COLUMNS = 16_384  # as many as a spreadsheet has
MOST_CELLS = 200_000_000
LONGEST_LINE = 1_000_000

# These guard against decompression bombs. Market data compresses about fivefold, and a table of
# mostly empty cells up to a hundredfold.
_MOST_RATIO = 200
_RATIO_CHECKED_ABOVE = 32_000_000  # unpacked bytes


def check_limit(label: str, count: int, most: int, things: str) -> None:
    if count > most:
        raise UserError(f"{label} has over {most:,} {things}; split it into smaller files")


def check_unpacked(label: str, unpacked: int, packed: int) -> None:
    """Refuse compressed data that unpacks to too many bytes, or by a suspicious ratio."""
    check_limit(label, unpacked, MOST_BYTES, "bytes")
    if unpacked > max(_RATIO_CHECKED_ABOVE, _MOST_RATIO * packed):
        raise UserError(
            f"{label} unpacks to over {_MOST_RATIO} times its size, which market data does not; "
            "if you trust it, unpack it yourself and give it as CSV"
        )
