"""What a reader of the page does, and what a test does meanwhile."""

from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect

from tests.harness.servers import wait_for


def aside(work, *arguments, **options):
    """The harness starts event loops, which it cannot do in Playwright's thread."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(work, *arguments, **options).result()


def visit(page, address, place="/"):
    page.goto(f"http://{address}{place}")
    expect(page.locator("#updated")).to_contain_text("Updated")


def refreshed_until(page, selector, text):
    """Wind the page's clock forward until its own refresh brings the text."""

    def shown():
        page.clock.fast_forward(1000)
        return any(text in each for each in page.locator(selector).all_inner_texts())

    wait_for(shown, f"{text!r} in {selector}", 30)


def listed(page):
    return page.locator("#instrument-list a")


def assert_fits_the_window(page):
    """Neither the page nor a table in it is cut off or scrolls sideways."""
    overflowing = """[document.documentElement, ...document.querySelectorAll(".scroll")]
        .filter((each) => each.scrollWidth > each.clientWidth).map((each) => each.id || "page")"""
    assert page.evaluate(overflowing) == []


def books(page):
    return page.locator("#book-tree a")


def cell(page, book, title):
    row = page.locator("#book-tree tr", has=page.get_by_role("link", name=book, exact=True))
    return row.locator(f'[data-title="{title}"]')


def written(amount, sign="-"):
    return f"{amount:{sign},.0f}".replace("-", "\N{MINUS SIGN}")


def number(text):
    return float(text.replace(",", "").replace("\N{MINUS SIGN}", "-"))
