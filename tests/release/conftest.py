import pytest

from tests.release.results import has_release


@pytest.fixture(params=["recorded", pytest.param("installed", marks=pytest.mark.long)])
def recorded(request):
    """Whether the test takes the release's recording, rather than running the release."""
    if request.param == "installed" and not has_release():
        pytest.skip("this checkout has no history to install the release from")
    return request.param == "recorded"
