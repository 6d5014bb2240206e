"""`publish` of a vendor's whole history, day after day, to a running service."""

import json

import pytest

from tests.harness.histories import day
from tests.harness.steps import row
from tests.harness.vendor import Vendor
from varstream.messages.topics import Topic

pytestmark = pytest.mark.long


@pytest.fixture
def command(deployment, varstream):
    """Run a command in this process, which is much quicker than starting one."""

    def run(*arguments, status=0):
        code, out, err = varstream(*arguments, "--config", deployment.config)
        assert (code or 0) == status, err
        return out, err

    return run


def risk(output):
    return {each["instrument"]: each for each in json.loads(output[0])["instruments"]}


@pytest.mark.parametrize("days", [12, pytest.param(252, marks=pytest.mark.extended)])
def test_downloads_with_splits_and_dividends_end_as_the_last_file(deployment, command, days):
    events = {303: 0.5, 308: 0.995, 370: 0.9953, 400: 1 / 3, 433: 0.9958, 470: 8.0, 496: 0.9999}
    vendor, path = Vendor(552, events), deployment.directory / "ACME.csv"
    deployment.configure(["ACME"], models="ewma-normal,garch-normal,multiscale")
    deployment.serve().ready()
    (shares := deployment.directory / "desk.csv").write_text(
        f"date,instrument,quantity\n{day(0)},ACME,100\n"
    )
    command("publish", vendor.write(path, vendor.prices(300)), "--positions", shares)
    for count in range(301, 301 + days):
        out, err = command("publish", vendor.write(path, vendor.prices(count)))
        assert f"ACME: 1 new close; {'prices before' if count - 1 in events else ''}" in err
        assert out.startswith("Sent 2 records" if count - 1 in events else "Sent 1 close")
    assert command("publish", path)[0].startswith("Sent 0 closes")
    deployment.catch_up()
    found, expected = (
        risk(command(*each, "--json"))["ACME"] for each in (["status"], ["backtest", path])
    )
    for model in deployment.settings.models:
        for part, field in (("forecast", "var"), ("backtest", "exceptions")):
            assert row(found[part], model)[field] == pytest.approx(
                row(expected[part], model)[field], 1e-3
            )
    forecasts = deployment.messages(Topic.FORECASTS)
    assert not any(each["revision"] for each in forecasts)
    amounts = [each["portfolio"]["amounts"][0] for each in forecasts if "portfolio" in each]
    assert amounts == pytest.approx(100 * vendor.total_return[1 : 300 + days], rel=5e-4)
    assert not [each for each in deployment.messages(Topic.ALERTS) if each["kind"] == "retraction"]


def test_a_service_that_is_behind_or_out_of_reach_is_compared_all_the_same(deployment, command):
    vendor, path = Vendor(103, {100: 0.5, 101: 0.5}), deployment.directory / "ACME.csv"
    _, err = command("publish", vendor.write(path, vendor.prices(100)))
    assert "may not have applied them yet" in err
    assert (
        "rescaled by 0.5"
        in command("publish", vendor.write(path, vendor.prices(101)), "--no-wait")[1]
    )
    worker = deployment.serve().ready()
    deployment.catch_up()
    absent = f"unix://{deployment.directory}/absent.sock"
    _, err = command("publish", vendor.write(path, vendor.prices(102)), "--redis", absent)
    assert "compared with the whole topic" in err
    assert "rescaled by 0.5" in err
    deployment.catch_up()
    prices = vendor.prices(103)
    prices[[20, -1]] = 1.05 * prices[20], 0
    _, err = command("publish", vendor.write(path, prices))
    assert "1 close changed" in err
    assert "refused 1 record, first of ACME: a price of 0.0 has no log return" in err
    found, expected = (
        risk(command(*each, "--json"))["ACME"] for each in (["status"], ["backtest", path])
    )
    assert row(found["forecast"])["var"] == pytest.approx(row(expected["forecast"])["var"], 1e-4)

    frozen = deployment.directory / "FROZEN.csv"
    command("publish", vendor.write(frozen, [*prices[:90], *[prices[89]] * 8]))
    assert "stale price" in command("status")[0]
    assert "Data quality" in command("backtest", frozen)[0]
    worker.wait_for(lambda: worker.metric("varstream_data_quality_instruments") == 1, "the gauge")
    assert worker.metric("varstream_data_quality", instrument="FROZEN", problem="stale_price") == 1
