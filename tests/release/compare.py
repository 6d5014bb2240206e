"""When a message of today's code counts as the same as the release's."""

import math
from collections import defaultdict

from tests.release.differences import GAINED_FIELDS, is_corrected, is_new
from tests.release.scenarios import WITHOUT_FITS

_EXACT, _FITTED, _ROUNDED = 1e-9, 1e-4, 0.005
_STORED_ROUNDED = ("check_loss", "magnitude_loss", "z2")
"""The release summed these from terms of 16 or 32 bits."""


def assert_same(found, expected, path="", tolerance=_EXACT):
    """Every field must be there and equal, and each number within its tolerance."""
    if isinstance(expected, dict):
        assert isinstance(found, dict), path
        assert expected.keys() <= found.keys() <= expected.keys() | GAINED_FIELDS.keys(), path
        if "model" in expected:
            tolerance = _EXACT if expected["model"] in {*WITHOUT_FITS, "ewma"} else _FITTED
        for key, value in expected.items():
            own = _ROUNDED if key in _STORED_ROUNDED and "window" in expected else tolerance
            if not is_corrected(found, key):
                assert_same(found[key], value, f"{path}/{expected.get('id', '')}.{key}", own)
    elif isinstance(expected, list):
        assert isinstance(found, list), path
        for index, pair in enumerate(zip(found, expected, strict=False)):
            assert_same(*pair, f"{path}[{index}]", tolerance)
        assert len(found) == len(expected), path
    elif isinstance(expected, float):
        assert isinstance(found, float), path
        # Z2 is one less a sum, and it is the sum that was rounded.
        offset = 1 if path.endswith(".z2") and tolerance == _ROUNDED else 0
        same = math.isclose(found - offset, expected - offset, rel_tol=tolerance, abs_tol=1e-15)
        assert same, f"{path}: {found} is not {expected}"
    else:
        assert (type(found), found) == (type(expected), expected), path


def by_series(topics):
    """Group each topic's messages by their key and sender, since only those have an order."""
    groups = defaultdict(list)
    for topic, messages in topics.items():
        for message in (each for each in messages if not is_new(each)):
            key = message.get("universe") or message.get("instrument") or message["key"]
            kind = message.get("retracted_kind") or message.get("kind", "")
            sender = "backtester" if "zone" in kind else message.get("source", "")
            groups[f"{topic} {key} {sender}"].append(message)
    return dict(groups)


def thinned(messages, step=25):
    """Keep every message's id, but of a long series only some in full, so that it is small."""
    keep_all = len(messages) <= step or messages[0].get("severity")
    return [
        message if keep_all or index % step == 0 else message.get("id") or message["kind"]
        for index, message in enumerate(messages[::-1])
    ][::-1]
