"""A risk manager's morning, against `varstream demo --keep`."""

import re
import subprocess

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.browser.reader import books, cell, number
from tests.harness.deployment import COMMAND

CYCLE = 180_000  # milliseconds; a page that opens late waits for the demo's next breach


@pytest.fixture
def address():
    command = [*COMMAND, "demo", "--keep"]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as demo:
        try:
            yield next(re.search(r"http://\S+", line)[0] for line in demo.stderr if "page" in line)
        finally:
            demo.terminate()
        assert "Traceback" not in demo.stderr.read()
    assert demo.returncode == 0


@pytest.mark.extended
@pytest.mark.timeout(1200)
def test_watch_a_limit_break_find_the_cause_try_a_hedge_and_download_the_workbook(address, page):
    loads = []
    page.on("load", loads.append)
    page.goto(address)
    expect(cell(page, "firm", "Limit")).to_contain_text(re.compile("Within|Near"), timeout=CYCLE)
    expect(cell(page, "firm", "Limit")).to_contain_text("Breach", timeout=CYCLE)
    expect(page.locator("#newest-alerts li").first).to_contain_text("over its limit of 400,000")
    expect(page.get_by_text("This is the demo")).to_be_visible()
    expect(page.locator("#old-prices")).to_be_hidden()

    books(page).get_by_text("firm").click()
    largest = page.locator("#contributors tbody tr:first-child")
    expect(largest.locator("th")).to_have_text(["WTI", "oil"])
    largest.get_by_role("button", name="Try a hedge of WTI").click()
    effect = page.locator("#what-if-answer tbody tr").first
    expect(effect).to_contain_text("Within")
    before, after, _ = map(number, effect.locator(".number").all_inner_texts())
    assert after < 100_000 < 400_000 < before

    page.get_by_role("button", name="Download").click()
    with page.expect_download(timeout=120_000) as download:
        page.get_by_role("dialog").get_by_role("button", name="Download").click()
    assert download.value.suggested_filename.endswith(".xlsx")
    with download.value.path().open("rb") as file:
        sheet = openpyxl.load_workbook(file)["Books"]
    assert {"portfolio:firm", "portfolio:fx", "portfolio:oil"} <= {row[0] for row in sheet.values}
    assert len(loads) == 1
