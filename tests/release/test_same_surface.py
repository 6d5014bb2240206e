"""`tests/test_surface.py` holds the code to `surface.txt`, and this that file to the release."""

import pytest

from tests.release.install import release_folder
from tests.test_surface import PINNED


def test_no_line_that_the_release_pinned_has_gone():
    if release_folder() is None:
        pytest.skip("this checkout has no history to install the release from")
    released = (release_folder() / "tests" / "surface.txt").read_text().splitlines()
    assert len(released) > 800
    assert set(released) <= set(PINNED.read_text().splitlines())
