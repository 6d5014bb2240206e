"""The page with a token, with no data, with no service, and with unusual state in Redis.

The worker runs only the covariance role, and the tests commit the other roles' state themselves.
"""

import json
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.browser.reader import aside, fits_the_window, listed, refreshed_until
from tests.harness.deployment import Deployment
from varstream.runtime.redis.stored_offset import StoredOffset

TOKEN = "sésame-4711"


def start(addresses, directory):
    deployment = Deployment(addresses, directory)
    deployment.configure(http_token=TOKEN, partitions=1)
    deployment.worker = worker = deployment.serve("--role", "covariance")
    bearer = f"Bearer {TOKEN}".encode()
    worker.wait_for(lambda: worker.get("/v1/alerts", Authorization=bearer)[0] == 200, "the API")
    return deployment


@pytest.fixture(scope="module")
def running(addresses, tmp_path_factory):
    with closing(start(addresses, tmp_path_factory.mktemp("states"))) as deployment:
        yield deployment


@pytest.fixture
def service(running):
    store(running, "forecaster", "latest", {})
    store(running, "notifier", "recent", {})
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


def sign_in(page, deployment, token=TOKEN):
    if page.url == "about:blank":
        page.goto(f"http://{deployment.worker.address}/")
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
    expect(page.get_by_text("No alerts")).to_be_visible()
    expect(page.get_by_text("No universe has closed a day")).to_be_visible()
    page.get_by_role("button", name="Next").click()
    listed(page).get_by_text("N10").click()
    expect(page.locator("#detail-title")).to_have_text("N10")

    forecasts(service, **dict.fromkeys(names[:2], ("log_return", 0.02)))
    refreshed_until(page, "#range", "of 2")
    expect(listed(page)).to_have_text(names[:2])
    expect(page.locator("#no-chart")).to_have_text("The instrument 'N10' has no forecast.")
    expect(page.locator("#trouble")).to_be_hidden()


def test_other_units_are_no_percentages_and_a_forecast_may_have_no_rows(service, page):
    long = "W" * 128
    figures = {"BOOK": ("EUR", 1_250_000), "RATE": ("change", 0.125), long: ("log_return", None)}
    forecasts(service, **figures)
    page.set_viewport_size({"width": 360, "height": 700})
    sign_in(page, service)
    rows = page.locator("#instruments tbody")
    expect(rows).to_contain_text(["in EUR", "as changes", "Not scored"])
    expect(rows.locator("td:nth-of-type(2)")).to_have_text(["1,250,000", "0.1250", "\N{EN DASH}"])
    expect(page.locator("#detail-note")).to_have_text("As of 2001-01-01, in EUR")
    listed(page).last.click()
    expect(page.locator("#detail-title")).to_have_text(long)
    expect(page.locator("#forecast tr")).to_have_count(0)
    assert fits_the_window(page)


def test_alerts_of_any_kind_are_shown_and_a_retracted_one_is_struck_out(service, page):
    kinds = ["intraday_breach", "suspect_return", "limit_breach", "retraction"]
    alerts = {
        kind: {
            "id": kind,
            "kind": kind,
            "severity": "warning",
            "instrument": "A",
            "date": f"2001-01-0{number}",
            "summary": f"<b>number {number}</b>",
        }
        for number, kind in enumerate(kinds, 1)
    }
    alerts["retraction"]["retracts"] = "suspect_return"
    store(service, "notifier", "recent", alerts)
    forecasts(service, A=("log_return", 0.02))
    sign_in(page, service)
    expect(page.locator("#alerts small")).to_have_text(
        ["Retraction", "Limit breach", "Suspect return", "Intraday breach"]
    )
    expect(page.locator("#alerts del")).to_have_text("<b>number 2</b>")
    expect(page.locator("#alerts a").first).to_have_attribute("href", "#instrument=A")


def test_the_last_figures_stay_while_the_service_is_away(addresses, tmp_path, page):
    with closing(start(addresses, tmp_path)) as deployment:
        forecasts(deployment, A=("log_return", 0.02))
        sign_in(page, deployment)
        expect(page.locator("#updated")).to_contain_text("Updated")
        assert deployment.worker.stop() == 0
        refreshed_until(page, "#trouble", "The service is unreachable. The figures are from")
        expect(page.locator("#updated")).to_have_text("Not updating")
        expect(page.locator("#instruments")).to_contain_text("2.00%")

        forecasts(deployment, A=("log_return", 0.03))
        deployment.serve("--role", "covariance", "--http", deployment.worker.address)
        refreshed_until(page, "#instruments", "3.00%")
        refreshed_until(page, "#updated", "Updated")
        expect(page.locator("#trouble")).to_be_hidden()
