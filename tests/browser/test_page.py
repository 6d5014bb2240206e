"""The instruments, correlations and alerts of a service that has streamed a history."""

from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.proxy import proxy
from tests.browser.reader import aside, assert_fits_the_window, listed, refreshed_until, visit
from tests.harness import book
from tests.harness.book import DAYS, MAJORS, ODD_NAMES, RETURNS
from tests.harness.deployment import Deployment
from tests.harness.histories import day

_RANDOM = np.random.default_rng(0)
_FACTOR = _RANDOM.normal(0, 0.01, 8)
WIDE = {
    f"S{index:03}": _FACTOR * (1 if index < 240 else -1) + _RANDOM.normal(0, 0.004, 8)
    for index in range(480)
}
UNIVERSES = {"majors": MAJORS, "pair": book.PAIR, "wide": list(WIDE), "x<b>": ODD_NAMES}
TOTAL = len(RETURNS) + len(WIDE)
_FIRST_RED_PIXEL = """(canvas) => {
    const { width, height } = canvas;
    const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
    const red = [...Array(width * height).keys()]
        .filter((at) => data[4 * at] > 170 && data[4 * at + 1] < 60 && data[4 * at + 3] === 255);
    const left = Math.min(...red.map((at) => at % width));
    const mark = red.filter((at) => at % width < left + 12);
    const mean = (values) => values.reduce((sum, each) => sum + each) / values.length;
    return { x: mean(mark.map((at) => at % width)) + 0.5, y: mean(mark.map((at) => at / width)) };
}"""


@pytest.fixture(scope="module")
def service(addresses, tmp_path_factory):
    with closing(Deployment(addresses, tmp_path_factory.mktemp("page"))) as deployment:
        universes = {f'universes."{name}".instruments': each for name, each in UNIVERSES.items()}
        deployment.configure(models=["ewma-normal"], **universes)
        deployment.address = deployment.serve().address
        aside(book.send, deployment, RETURNS | WIDE)
        deployment.workers[0].ready()
        yield deployment


def tile(page, label):
    return page.locator("#zones").get_by_role("button", name=label)


def cells(returns, rows=slice(None), columns=slice(None)):
    matrix = book.ewma_correlation(list(returns))[rows, columns]
    return [f"{value:z.2f}".replace("-", "\N{MINUS SIGN}") for value in matrix.flat]


def test_the_worst_instrument_comes_first_with_its_figures_and_alerts(service, page):
    visit(page, service.address)
    expect(listed(page)).to_have_count(10)
    assert listed(page).all_inner_texts()[:2] == ["RED", "YELLOW"]
    volatility = book.ewma_covariance(RETURNS["RED"]).item() ** 0.5
    figures = [f"{2.326348 * volatility:.2%}", f"{2.665214 * volatility:.2%}", "12/250", "Red"]
    expect(page.locator("#instrument-list tbody").first.locator("td")).to_have_text(
        ["ewma-normal", *figures]
    )
    expect(page.locator("#zones strong")).to_have_text([str(TOTAL), "1", "1", "16", "481"])
    expect(page.locator("#detail-title")).to_have_text("RED")
    page.get_by_role("link", name="Alerts").click()
    expect(page.locator("#all-alerts li").first).to_contain_text("in the red zone: 12 exceptions")


def test_zone_confidence_search_and_paging(service, page):
    visit(page, service.address)
    tile(page, "Yellow").click()
    expect(listed(page)).to_have_text(["YELLOW"])
    page.get_by_label("Confidence").select_option("0.975")
    expect(listed(page)).to_have_text(["RED", "MILD"])
    tile(page, "All").click()
    page.get_by_role("searchbox").fill("s47")
    expect(listed(page)).to_have_text([f"S{index}" for index in range(470, 480)])
    page.get_by_role("searchbox").fill("s1")
    expect(page.locator("#range")).to_contain_text("10 of 100")
    page.get_by_role("button", name="Next").click()
    expect(listed(page)).to_have_text([f"S{index}" for index in range(110, 120)])
    page.get_by_role("button", name="Previous").click()
    expect(listed(page).first).to_have_text("S100")
    page.get_by_role("searchbox").fill("nothing")
    expect(page.get_by_text("No instrument matches")).to_be_visible()


def test_a_link_opens_a_chart_with_its_exceptions_marked(service, page):
    visit(page, service.address, "/#instrument=YELLOW")
    expect(page.locator("#instrument-chart .legend")).to_contain_text("7 exceptions in 250 days")
    dates = list(map(day, book.loss_days(7)))
    expect(page.locator("#instrument-chart time")).to_have_text(dates)
    # Point at the leftmost mark in the exceptions' colour.
    position = page.locator("#instrument-chart canvas").evaluate(_FIRST_RED_PIXEL)
    page.locator("#instrument-chart .plot").hover(position=position)
    reading = page.locator("#instrument-chart .reading")
    expect(reading).to_have_text(f"{dates[0]}: \N{MINUS SIGN}6.00%, VaR 2.33%, an exception")
    page.locator("#instrument-chart .plot").press("End")
    expect(reading).to_contain_text(day(DAYS - 1))

    listed(page).get_by_text("CALM").click()
    expect(page.locator("#instrument-chart .legend")).to_contain_text("0 exceptions")
    page.go_back()
    expect(page.locator("#detail-title")).to_have_text("YELLOW")


@pytest.mark.parametrize(
    ("name", "text"), [("YOUNG", "No day has been scored yet"), ("OTHER", "has no forecast")]
)
def test_an_instrument_without_a_chart_says_why(service, page, name, text):
    visit(page, service.address, f"/#instrument={name}")
    expect(page.locator("#instrument-chart")).to_contain_text(text)
    expect(page.locator("#instrument-chart .plot")).to_be_hidden()


def test_odd_names_stay_text_behind_a_proxy(service, page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    with proxy(service.address) as address:
        visit(page, address, "/risk")
        for name in ODD_NAMES:
            page.get_by_role("searchbox").fill(name)
            page.clock.fast_forward(200)
            listed(page).get_by_text(name, exact=True).click()
            expect(page.locator("#detail-title")).to_have_text(name)
            expect(page.locator("#instrument-chart .legend")).to_contain_text(
                "0 exceptions in 5 days"
            )
        page.reload()
        expect(page.locator("#detail-title")).to_have_text(ODD_NAMES[-1])
        page.get_by_role("link", name="Correlations").click()
        page.get_by_label("Universe").select_option("x<b>")
        expect(page.locator("#correlation-table thead th")).to_have_text(ODD_NAMES[:10])
    assert page.evaluate("window.ran") is None
    expect(page.locator("main :is(script, img, b)")).to_have_count(0)
    assert [url for url in requests if not url.startswith(f"http://{address}/risk")] == []


def test_small_universes_show_every_correlation(service, page):
    visit(page, service.address, "/#correlations")
    table = page.locator("#correlation-table tbody td")
    expect(table).to_have_text(cells(RETURNS[name] for name in MAJORS))
    page.get_by_label("Universe").select_option("pair")
    expect(table).to_have_text(["1.00", "\N{MINUS SIGN}1.00", "\N{MINUS SIGN}1.00", "1.00"])
    expect(page.locator("#map")).to_be_hidden()


def test_480_members_are_a_map_with_a_frame_to_move(service, page):
    visit(page, service.address, "/#correlations=wide")
    expect(page.locator("#universe-note")).to_contain_text("480 members")
    row = page.evaluate("[...map.getContext('2d').getImageData(0, 0, 480, 1).data]")
    red, _, blue, _ = np.reshape(row, (480, 4)).T
    correlations = book.ewma_correlation(list(WIDE.values()))[0]
    clear = np.abs(correlations) > 0.05
    assert np.array_equal((blue > red)[clear], (correlations > 0)[clear])

    table, canvas = page.locator("#correlation-table tbody td"), page.locator("#map")
    canvas.click(position={"x": canvas.bounding_box()["width"] - 2, "y": 1})
    expect(table).to_have_text(cells(WIDE.values(), slice(10), slice(470, 480)))
    canvas.press("ArrowDown")
    page.get_by_label("Columns from").select_option(label="S235")
    expect(table).to_have_text(cells(WIDE.values(), slice(10, 20), slice(235, 245)))


def test_a_refresh_keeps_the_search_the_scroll_and_the_selection(service, page):
    page.set_viewport_size({"width": 1280, "height": 300})
    visit(page, service.address, "/#instrument=YOUNG")
    search = page.get_by_role("searchbox")
    search.fill("y")
    expect(listed(page)).to_have_text(["YELLOW", "YOUNG"])
    page.evaluate("getSelection().selectAllChildren(document.querySelector('#instrument-list a'))")
    page.evaluate("scrollTo(0, 120)")
    aside(book.send, service, {"YOUNG": [0.01]}, first=10)
    refreshed_until(page, "#detail-note", f"As of {day(10)}")
    refreshed_until(page, "#instrument-list", day(10))
    expect(search).to_have_value("y")
    expect(search).to_be_focused()
    expect(page.locator("#instrument-list [aria-current]")).to_have_text("YOUNG")
    kept = page.evaluate("[scrollY, getSelection().toString()]")
    assert kept == [120, "YELLOW"]


@pytest.mark.parametrize(("width", "scheme"), [(320, "dark"), (768, "light"), (1280, "dark")])
def test_the_page_fits_the_window_in_either_colour_scheme(service, page, width, scheme):
    page.set_viewport_size({"width": width, "height": 700})
    page.emulate_media(color_scheme=scheme)
    visit(page, service.address, "/#correlations=x<b>")
    expect(page.locator("#map")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.get_by_role("link", name="Instruments").click()
    expect(listed(page)).to_have_count(10)
    assert_fits_the_window(page)
    colour = page.evaluate("getComputedStyle(document.body).backgroundColor.match(/\\d+/g)")
    assert (max(map(int, colour)) < 50) == (scheme == "dark")
    listed(page).get_by_text("YELLOW").click()
    expect(page.locator("#instrument-chart .plot")).to_be_in_viewport()
