"""The page with a token, with no data, with no service, and with unusual state in Redis.

The worker runs only the backtester, and the tests commit the other roles' state themselves.
"""

import datetime as dt
import json
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.browser.reader import aside, assert_fits_the_window, books, listed, refreshed_until
from tests.harness.deployment import Deployment
from varstream.runtime.redis.stored_offset import StoredOffset

TOKEN = "sésame-4711"
BEARER = f"Bearer {TOKEN}".encode()


def start(addresses, directory):
    deployment = Deployment(addresses, directory)
    deployment.configure(http_token=TOKEN, partitions=1)
    deployment.worker = worker = deployment.serve("--role", "backtester")
    worker.wait_for(lambda: worker.get("/v1/alerts", Authorization=BEARER)[0] == 200, "the API")
    return deployment


@pytest.fixture(scope="module")
def running(addresses, tmp_path_factory):
    with closing(start(addresses, tmp_path_factory.mktemp("states"))) as deployment:
        yield deployment


@pytest.fixture
def service(running):
    store(running, "forecaster", "latest", {})
    store(running, "notifier", "recent", {})
    for table in ("portfolio-status", "universes", "panels", "portfolios"):
        store(running, "covariance", table, {})
    return running


def store(deployment, role, table, messages):
    """Make these messages the whole of a table."""

    async def commit(servers):
        old = await servers.store.stored_offset(role, 0)
        new = StoredOffset("log", 1, old.offset + 1 if old else 0)
        fields = dict.fromkeys(await servers.store.table(role, 0, table))
        fields |= {key: json.dumps(message).encode() for key, message in messages.items()}
        assert await servers.store.commit(role, 0, old, new, {table: fields})

    aside(deployment.call, commit)


def forecasts(deployment, **figures):
    """Each figure is a unit and a VaR, which is None for a forecast with no rows."""
    messages = {}
    for name, (unit, var) in figures.items():
        row = {"model": "m", "confidence": 0.99, "horizon": 1, "ready": True, "var": var}
        series = {"source": "varstream", "instrument": name, "as_of": "2001-01-01", "unit": unit}
        messages[name] = series | {"risk": [row] if var else []}
    store(deployment, "forecaster", "latest", messages)


def wait_until_current(deployment):
    """After a slow read, these routes repeat their answer, which may be an earlier test's."""

    async def stored(servers):
        instruments = await servers.store.table("forecaster", 0, "latest")
        portfolios = await servers.store.table("covariance", 0, "portfolio-status")
        return set(instruments), len(portfolios)

    def served():
        listing, overview = (
            json.loads(deployment.worker.get(f"/v1/{route}", Authorization=BEARER)[1])
            for route in ("instruments", "overview")
        )
        return {each["instrument"] for each in listing["instruments"]}, len(overview["portfolios"])

    expected = aside(deployment.call, stored)
    deployment.worker.wait_for(lambda: served() == expected, "the stored state to be served")


def sign_in(page, deployment, token=TOKEN, view=""):
    if page.url == "about:blank":
        wait_until_current(deployment)
        page.goto(f"http://{deployment.worker.address}/{view}")
    page.get_by_label("Token").fill(token)
    page.get_by_role("button", name="Open").click()


def test_the_token_is_asked_for_once_in_each_tab(service, page):
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    sign_in(page, service, "wrong")
    expect(page.get_by_text("refused that token")).to_be_visible()
    sign_in(page, service)
    expect(page.get_by_text("No data yet")).to_be_visible()
    page.reload()
    expect(page.get_by_text("No data yet")).to_be_visible()
    assert page.evaluate("[Object.values(sessionStorage), localStorage.length]") == [[TOKEN], 0]
    assert "4711" not in "".join([*urls, page.content(), service.worker.log])


def test_instruments_appear_and_vanish(service, page):
    sign_in(page, service)
    expect(page.get_by_text("No data yet")).to_be_visible()
    names = [f"N{number:02}" for number in range(11)]
    forecasts(service, **dict.fromkeys(names, ("log_return", 0.02)))
    refreshed_until(page, "#range", "of 11")
    for view, text in ("Books", "No books"), ("Alerts", "No alerts"), ("Correlations", "No univ"):
        page.locator("#tabs").get_by_text(view).click()
        expect(page.locator(f"#{view.lower()}-view")).to_contain_text(text, use_inner_text=True)
    page.get_by_role("link", name="Instruments").click()
    page.get_by_role("button", name="Next").click()
    listed(page).get_by_text("N10").click()
    expect(page.locator("#detail-title")).to_have_text("N10")

    forecasts(service, **dict.fromkeys(names[:2], ("log_return", 0.02)))
    refreshed_until(page, "#range", "of 2")
    expect(listed(page)).to_have_text(names[:2])
    expect(page.locator("#instrument-chart .empty")).to_have_text(
        "The instrument 'N10' has no forecast."
    )
    expect(page.locator("#trouble")).to_be_hidden()


def test_other_units_are_no_percentages_and_a_forecast_may_have_no_rows(service, page):
    long = "W" * 128
    figures = {"BOOK": ("EUR", 1_250_000), "RATE": ("change", 0.125), long: ("log_return", None)}
    forecasts(service, **figures)
    page.set_viewport_size({"width": 360, "height": 700})
    sign_in(page, service)
    rows = page.locator("#instrument-list tbody")
    expect(rows).to_contain_text(["in EUR", "as changes", "Not scored"])
    expect(rows.locator("td:nth-of-type(2)")).to_have_text(["1,250,000", "0.1250", "\N{EN DASH}"])
    expect(page.locator("#detail-note")).to_have_text("As of 2001-01-01, in EUR")
    listed(page).last.click()
    expect(page.locator("#detail-title")).to_have_text(long)
    expect(page.locator("#forecast tr")).to_have_count(0)
    assert_fits_the_window(page)


def test_alerts_of_any_kind_are_shown_and_a_retracted_one_is_struck_out(service, page):
    kinds = ["intraday_breach", "suspect_return", "limit_breach", "retraction"]
    alerts = {
        kind: {
            "id": kind,
            "kind": kind,
            "severity": "warning",
            "source": "varstream",
            "instrument": "A",
            "revision": 0,
            "date": f"2001-01-0{number}",
            "summary": f"<b>number {number}</b>",
        }
        for number, kind in enumerate(kinds, 1)
    }
    alerts["retraction"]["retracts"] = "suspect_return"
    store(service, "notifier", "recent", alerts)
    forecasts(service, A=("log_return", 0.02))
    sign_in(page, service)
    page.get_by_role("link", name="Alerts").click()
    expect(page.locator("#all-alerts small")).to_have_text(
        ["Retraction", "Limit breach", "Suspect return", "Intraday breach"]
    )
    expect(page.locator("#all-alerts del")).to_have_text("A <b>number 2</b>")
    expect(page.locator("#all-alerts a").first).to_have_attribute("href", "#instrument=A")


def test_in_a_tree_of_a_thousand_books_every_breach_is_in_sight(service, page):
    def status(name, parent, state=None):
        limit = {"measure": "var", "limit": 10, "value": 12, "used": 1.2, "state": state}
        limits = [limit] if state else []
        return {"portfolio": name, "parent": parent, "currency": "EUR", "limits": limits}

    states = {"b-300": "breach", "c-7": "warning", "c-200": "breach"}
    tree = [status("firm", None), *(status(desk, "firm") for desk in "abc")]
    tree += [status(f"{d}-{n}", d, states.get(f"{d}-{n}")) for d in "abc" for n in range(333)]
    store(service, "covariance", "portfolio-status", {each["portfolio"]: each for each in tree})
    sign_in(page, service)
    b, c = [f"b-{n}" for n in range(4)], [f"c-{n}" for n in range(3)]
    expect(books(page)).to_have_text(["firm", "b", "b-300", *b, "c", "c-200", "c-7", *c, "a"])
    expect(page.locator("#headlines .tile").first).to_contain_text("2 in breach")

    page.get_by_role("button", name="Books under b").press("Enter")
    page.get_by_role("button", name="Show 328 more").press("Enter")
    expect(books(page)).to_have_count(4 + 333)
    expect(books(page).get_by_text("c-3", exact=True)).to_be_focused()
    page.get_by_label("Books to show").select_option("limits")
    expect(books(page)).to_have_text(["firm", "b", "b-300", "c", "c-200", "c-7"])
    page.get_by_label("Books to show").select_option("")
    page.get_by_label("Search books").fill("A-332")
    expect(books(page)).to_have_text(["firm", "a", "a-332"])


def test_a_pending_close_is_explained_without_alarm_and_a_removed_book_says_so(service, page):
    members, friday = [f"<b>{number}" for number in range(6)], dt.date(2001, 1, 5).toordinal()
    state = {"members": members, "marks": [], "closed": friday}
    state["reached"] = [friday + 3, *[friday] * 5]
    status = {"portfolio": "desk", "parent": None, "currency": "EUR"}
    store(service, "covariance", "universes", {"all": {"roll": state}})
    store(service, "covariance", "panels", {f"{friday}/all": "", f"{friday + 3}/all": ""})
    store(service, "covariance", "portfolios", {"all/desk": [], "all/gone": []})
    store(service, "covariance", "portfolio-status", {"portfolio:desk": status})
    page.set_viewport_size({"width": 360, "height": 700})
    sign_in(page, service, view="#books")
    refreshed_until(page, "#pending-closes", "8 Jan close pending")
    note = page.locator("#pending-closes")
    expect(note).to_contain_text("<b>1, <b>2, <b>3 and 2 more. After 2001-01-09 01:00:00 UTC")
    expect(page.locator("#headlines")).to_contain_text("Close pending")
    expect(page.locator("#headlines")).to_contain_text("No book with data warnings")
    assert_fits_the_window(page)

    store(service, "covariance", "universes", {})
    refreshed_until(page, "#headlines", "Not scored yet")
    expect(note).to_be_hidden()
    page.evaluate("location.hash = 'book=gone'")
    expect(page.locator("#book-note")).to_contain_text("removed from the configuration")


def test_a_close_is_old_once_a_weekday_has_passed_without_one(service, page):
    forecasts(service, A=("log_return", 0.02))  # of Monday, 1 January 2001
    page.clock.set_system_time(dt.datetime(2001, 1, 2, 12).astimezone().timestamp())
    sign_in(page, service)
    expect(listed(page)).to_have_text(["A"])
    expect(page.locator("#old-prices")).to_be_hidden()
    page.clock.set_system_time(dt.datetime(2001, 1, 3, 12).astimezone().timestamp())
    refreshed_until(page, "#old-prices", "The last close is from 2001-01-01, 2 days ago")


def test_the_last_figures_stay_while_the_service_is_away(addresses, tmp_path, page):
    with closing(start(addresses, tmp_path)) as deployment:
        forecasts(deployment, A=("log_return", 0.02))
        sign_in(page, deployment)
        expect(page.locator("#updated")).to_contain_text("Updated")
        assert deployment.worker.stop() == 0
        refreshed_until(page, "#trouble", "The service is unreachable. The figures are from")
        expect(page.locator("#updated")).to_have_text("Not updating")
        page.set_viewport_size({"width": 375, "height": 800})
        logo, button = page.locator(".logo"), page.get_by_role("button", name="Download")
        assert button.bounding_box()["y"] < logo.bounding_box()["y"] + logo.bounding_box()["height"]
        expect(page.locator("#instrument-list")).to_contain_text("2.00%")

        page.get_by_role("link", name="Books").click()
        expect(page.locator("#instrument-list")).to_be_hidden()
        page.go_back()
        expect(page.locator("#instrument-list")).to_be_visible()

        forecasts(deployment, A=("log_return", 0.03))
        deployment.serve("--role", "backtester", "--http", deployment.worker.address)
        refreshed_until(page, "#instrument-list", "3.00%")
        refreshed_until(page, "#updated", "Updated")
        expect(page.locator("#trouble")).to_be_hidden()
