"""The pages of the manual, and what Cog makes of the markers in them."""

from pathlib import Path

from cogapp import Cog
from cogapp.options import Markers

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def regenerated(page):
    """Return the page's text, with the output of each marker's code between it and its end."""
    cog = Cog()
    cog.options.print_output = True
    # With the comment's opening as part of the markers, a page can mention Cog's own.
    cog.options.markers = Markers("<!-- [[[cog", "]]] -->", "<!-- [[[end]]] -->")
    return cog.process_string(page.read_text(), fname=str(page))
