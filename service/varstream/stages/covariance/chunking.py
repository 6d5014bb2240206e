"""Splitting a covariance matrix into messages that each fit Kafka's default size limit."""

from collections.abc import Iterator
from typing import Any

import orjson

from varstream.messages.topics import Topic
from varstream.models.arrays import Floats
from varstream.stages.core.message_size import LARGEST_MESSAGE
from varstream.stages.core.records import Output

_NUMBER_BYTES = 25  # the longest double in JSON, and its comma


def send_matrix(fields: dict[str, Any], matrix: Floats, output: Output) -> None:
    """Send the matrix's lower triangle in one or more parts, each of which carries `fields`."""
    id_prefix = "{universe}/{model}/{as_of}/{revision}".format_map(fields)
    room = LARGEST_MESSAGE - len(orjson.dumps(fields))
    parts = list(_split(len(matrix), room // _NUMBER_BYTES))
    for part, rows in enumerate(parts):
        message = {
            "id": f"{id_prefix}/{part}",
            **fields,
            "part": part,
            "parts": len(parts),
            "first_row": rows.start,
            "covariance": [matrix[row, : row + 1] for row in rows],
        }
        output.send(Topic.COVARIANCE, fields["universe"], message)


def _split(size: int, most_numbers: int) -> Iterator[range]:
    """Cut the rows of a lower triangle into runs of at most `most_numbers` numbers."""
    first = numbers = 0
    for row in range(size):
        if numbers + row + 1 > most_numbers:
            yield range(first, row)
            first, numbers = row, 0
        numbers += row + 1
    yield range(first, size)
