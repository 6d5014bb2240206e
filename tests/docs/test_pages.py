import functools
import re
from urllib.parse import unquote

import pytest
from markdown_it import MarkdownIt

from tests.docs.pages import PAGES, ROOT, regenerated

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
def test_generated_tables_are_up_to_date(page):
    assert page.read_text() == regenerated(page), "run `make docs`"


@functools.cache
def tokens_of(page):
    return MarkdownIt().enable("table").parse(page.read_text())


def anchors_of(page):
    """Return the anchors that GitHub gives to the page's headings."""
    tokens = tokens_of(page)
    headings = (
        tokens[n + 1].content for n, each in enumerate(tokens) if each.type == "heading_open"
    )
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def leads_somewhere(page, link):
    path, _, anchor = unquote(link).partition("#")
    target = (page.parent / path).resolve() if path else page
    return target.exists() and (not anchor or anchor in anchors_of(target))


@every_page
def test_links_lead_to_a_file_and_a_heading(page):
    inline = [child for token in tokens_of(page) for child in token.children or ()]
    links = [link for each in inline if (link := each.attrGet("href") or each.attrGet("src"))]
    assert [each for each in links if "://" not in each and not leads_somewhere(page, each)] == []


def test_the_page_on_doctor_lists_exactly_the_checks_in_the_code():
    name = r"(?:acl|feed|hook|kafka|redis|settings|state|topic)\.[a-z_]+"
    source = "".join(each.read_text() for each in ROOT.glob("service/*/runtime/checks/*.py"))
    listed = re.findall(f"`({name})`", (ROOT / "docs/doctor.md").read_text())
    assert set(listed) == set(re.findall(f'"({name})"', source))
