"""The books of a firm in the middle of a day. Expected P&L is a revaluation in pandas."""

import csv
import datetime as dt
import json
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.browser.proxy import proxy
from tests.browser.reader import (
    aside,
    assert_fits_the_window,
    books,
    cell,
    number,
    refreshed_until,
    visit,
    written,
)
from tests.harness import firm
from tests.harness.deployment import Deployment, flattened
from tests.harness.histories import book, encode
from varstream.messages.topics import Topic

PRICES = firm.intraday_prices(6)
PRICES.iloc[3:, firm.NAMES.index("IBM")] *= 0.9
LAST_BAR = dt.datetime.fromisoformat(PRICES.index[4]).timestamp()
ODD = '<img src=x onerror="window.ran=1"> 50%&#'


def send(deployment, topic, records):
    aside(deployment.send, topic, map(encode, records))
    aside(deployment.catch_up)


@pytest.fixture(scope="module")
def service(addresses, tmp_path_factory):
    with closing(Deployment(addresses, tmp_path_factory.mktemp("books"))) as deployment:
        config = firm.config(firm={"limit": 1e6}, us={"loss_limit": 20_000})
        config["scenarios"] = {"shares-down": {"shocks": {"IBM": -0.1}}}
        deployment.configure(**flattened(config))
        deployment.address = deployment.serve().ready().address
        send(deployment, Topic.POSITIONS, [book({"ES": 1e5, "NEW": 1e5}, portfolio=ODD)])
        send(deployment, Topic.RETURNS, [*firm.closes(), *firm.bars(PRICES.iloc[:5])])
        yield deployment


def answer(service, route):
    return json.loads(service.workers[0].get(f"/v1/{route}")[1])


def test_it_opens_on_the_tree_with_the_gravest_branch_first(service, page):
    page.clock.set_system_time(LAST_BAR)
    visit(page, service.address)
    expect(books(page)).to_have_text(["firm", "us", "europe", "de", "uk", ODD])
    for name in ("firm", "us", "uk"):
        pnl, live = (
            firm.live_pnl(name, PRICES).iloc[4],
            answer(service, f"portfolios/{name}")["live"],
        )
        expect(cell(page, name, "P&L today")).to_have_text(written(pnl, "+"))
        expect(cell(page, name, "VaR")).to_have_text(written(live["next_var"]))
        expect(cell(page, name, "ES")).to_have_text(written(live["next_es"]))
        change = written(live["var_change"]["change"], "+")
        expect(cell(page, name, "VaR change")).to_contain_text(change)
    used = -firm.live_pnl("us", PRICES).iloc[4] / 20_000
    expect(cell(page, "us", "Limit")).to_have_text(f"Breach{used:.0%} of loss limit")
    worst = written(-0.1 * 7000 * PRICES["IBM"].iloc[4])
    expect(cell(page, "us", "Worst scenario")).to_have_text(f"{worst}shares-down")
    expect(cell(page, ODD, "Warnings")).to_contain_text("50% proxied")
    expect(page.locator("#headlines .tile").first).to_contain_text("1 in breachus is at")

    expect(page.locator("#old-prices")).to_be_hidden()
    page.clock.set_system_time(LAST_BAR + 3 * 3600)
    refreshed_until(page, "#old-prices", "09:04:00 UTC, 3 hours ago")
    expect(page.locator("#old-prices")).to_be_visible()
    expect(page.get_by_text("This is the demo")).to_be_hidden()


def test_a_books_view_has_its_day_its_contributors_and_why_its_var_changed(service, page):
    visit(page, service.address, "/#instrument=portfolio:us")
    expect(page.locator("#book-title")).to_have_text("us")
    expect(page.locator("#book-models [aria-pressed=true]")).to_have_text(firm.MODELS[0])
    page.locator("#intraday-chart .plot").press("Home")
    for pnl in firm.live_pnl("us", PRICES).iloc[:5]:
        expect(page.locator("#intraday-chart .reading")).to_contain_text(written(pnl, "+"))
        page.keyboard.press("ArrowRight")
    expect(page.locator("#book-alerts")).to_contain_text("over its limit of 20,000")
    expect(page.locator("#capital")).to_contain_text("Charge")

    page.locator("#ancestors").get_by_text("firm").press("Enter")
    expect(page.locator("#book-title")).to_have_text("firm")
    expect(page.locator("#book-title")).to_be_focused()
    summary = answer(service, "portfolios/firm")
    now = summary["live"]["next_var"]
    for table in page.locator("#contributors table").all():
        parts = table.locator('[data-title="Adds to VaR"]').all_inner_texts()
        assert sum(map(number, parts)) == pytest.approx(now, abs=len(parts))
    assert sorted(page.locator("#contributors a").all_inner_texts()) == ["europe", "us"]
    figures = list(map(number, page.locator("#var-change td.number").all_inner_texts()))
    for (before, *causes, after), var in (figures[::2], summary["var"]), (figures[1::2], now):
        assert [before + sum(causes), after] == pytest.approx([var, var], abs=2)

    page.go_back()
    expect(page.locator("#book-title")).to_have_text("us")
    visit(page, service.address, "/#book=su")
    expect(page.get_by_text("There is no book of this name")).to_be_visible()


def test_what_if_takes_legs_and_a_scenario_and_says_what_is_wrong(service, page):
    visit(page, service.address, "/#book=us")
    legs, error = page.locator("#legs .leg"), page.locator("#what-if-error")

    def ask(leg, instrument, size, unit):
        legs.nth(leg).get_by_label("Instrument").fill(instrument)
        legs.nth(leg).get_by_label("Unit").select_option(label=unit)
        legs.nth(leg).get_by_label("Size").fill(size)
        page.keyboard.press("Enter")

    ask(0, "IBM", "1,5", "units")
    expect(error).to_contain_text("“1,5” is not a number")
    ask(0, "IMB", "-7k", "units")
    expect(error).to_contain_text("quantity of IMB has no price")
    page.get_by_role("button", name="Add a leg").click()
    page.get_by_label("Scenario").select_option("shocks")
    page.locator("#shocks").get_by_label("Instrument").fill("ES")
    page.get_by_label("Size of the shock").fill("-20")
    ask(0, "IBM", "-7,000", "units")
    ask(1, "ES", "0.25m", "USD")
    rows = page.locator("#what-if-answer tbody tr")
    expect(rows.locator("th")).to_have_text(["us USD", "firm USD", "Your scenario", "shares-down"])
    held = 150 * PRICES["ES"].iloc[4]
    pnl = [written(-0.2 * held), written(-0.2 * (held + 250_000))]
    expect(rows.nth(2).locator("td")).to_have_text(pnl)
    expect(rows.nth(3).locator("td").last).to_have_text("0")
    expect(rows.nth(1)).to_contain_text("Within")
    expect(rows.nth(0)).to_contain_text("Breach loss limit, which no trade changes")
    expect(error).to_be_hidden()


def test_a_download_behind_a_proxy_and_the_reason_when_there_is_none(service, page):
    with proxy(service.address) as address:
        visit(page, address, "/risk#book=uk")
        page.get_by_role("button", name="Download").click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_label("From").fill("2001-03-02")
        dialog.get_by_label("To", exact=True).fill("2001-03-01")
        dialog.get_by_role("button", name="Download").click()
        refusal = answer(service, "export?format=xlsx&from=2001-03-02&to=2001-03-01")["error"]
        expect(dialog.get_by_role("alert")).to_contain_text(refusal, ignore_case=True)
        dialog.get_by_label("From").clear()
        dialog.get_by_label("To", exact=True).clear()
        dialog.get_by_label("Format").select_option("csv")
        with page.expect_download(timeout=120_000) as download:
            dialog.get_by_role("button", name="Download").click()
    assert download.value.suggested_filename == f"risk-uk-{firm.CLOSES.index[-1]}.csv"
    rows = csv.DictReader(download.value.path().read_text(encoding="utf-8-sig").splitlines())
    assert "portfolio:uk" in {row["instrument"] for row in rows}
    expect(dialog).to_be_hidden()


@pytest.mark.parametrize("width", [360, 1024])
def test_books_fit_the_window_and_their_names_stay_text(service, page, width):
    page.set_viewport_size({"width": width, "height": 700})
    visit(page, service.address)
    assert_fits_the_window(page)
    books(page).last.click()
    expect(page.locator("#book-title")).to_have_text(ODD)
    expect(page.locator("#book-warnings")).to_contain_text("NEW is not in the universe")
    page.get_by_role("button", name="Try a hedge of ES").click()
    expect(page.locator("#what-if-answer")).to_contain_text("too little is known of NEW")
    assert_fits_the_window(page)
    expect(page.locator("main img")).to_have_count(0)


def test_new_prices_leave_the_typing_the_focus_and_the_scroll_alone(service, page):
    visit(page, service.address, "/#book=uk")
    field = page.locator("#legs").get_by_label("Instrument")
    field.fill("VO")
    scroll = page.evaluate("scrollY")
    send(service, Topic.RETURNS, firm.bars(PRICES.iloc[5:]))
    refreshed_until(page, "#book-headlines", written(firm.live_pnl("uk", PRICES).iloc[5], "+"))
    page.keyboard.type("D")
    expect(field).to_have_value("VOD")
    assert page.evaluate("scrollY") == scroll > 0
