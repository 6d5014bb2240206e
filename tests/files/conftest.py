import json

import pytest

from varstream.files.contents import read_contents
from varstream.files.options import ReadOptions


@pytest.fixture
def contents(tmp_path):
    """Read texts or bytes as the files SPX.csv, SPX2.csv and so on."""

    def contents(*texts, name="SPX", **reading):
        paths = [tmp_path / f"{name}{'2' * index}.csv" for index in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_contents(paths, ReadOptions(**reading))

    return contents


@pytest.fixture
def read(contents):
    """Give what would be sent, as (date or time, instrument, field, value), less any range."""

    def read(*texts, **reading):
        found = [json.loads(each.value) for each in contents(*texts, **reading).records()]
        found = [{k: v for k, v in each.items() if k not in ("high", "low")} for each in found]
        return [
            (each.pop("date", None) or each.pop("time"), each.pop("instrument"), *each.popitem())
            for each in found
        ]

    return read
