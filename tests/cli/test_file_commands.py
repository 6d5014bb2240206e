import gzip
import io
import json
import subprocess
import sys

import numpy as np
import pytest
from arch.univariate import arch_model

from tests.harness.deployment import OUTPUTS
from tests.harness.histories import closes, garch_returns, market, write_long_csv
from tests.harness.servers import free_addresses
from tests.harness.steps import row, run
from varstream.settings.service import load_settings

NAMES = ['a "b" \\ 日', "[/x]"]


@pytest.fixture
def prices(tmp_path):
    return write_long_csv(tmp_path / "prices.csv", market(NAMES, 300))


def test_init_prints_a_configuration_that_loads(varstream, prices, tmp_path):
    (tmp_path / "v.toml").write_text(varstream("init", prices)[1], encoding="utf-8")
    assert sorted(load_settings(tmp_path / "v.toml").universes["all"].instruments) == sorted(NAMES)


def test_backtest_sums_up_the_topics_that_it_writes(varstream, prices, tmp_path):
    flags = ["--model", "ewma-normal", "--confidence", 0.95, "--horizon", 1]
    status, out, err = varstream("backtest", prices, "--out", "out", "--json", *flags)
    assert status == 0
    assert "prices, 2001-01-0" in err
    topics = {
        path.stem: [json.loads(line) for line in path.read_bytes().splitlines()]
        for path in (tmp_path / "out").iterdir()
    }
    assert set(topics) == {*OUTPUTS, "intraday", "dead-letters"}
    assert {each["universe"] for each in topics["covariance"]} == {"all"}
    scores = json.loads(out)["scores"]
    assert len(scores) == len(NAMES)
    for score in scores:
        own = [each for each in topics["forecasts"] if each["instrument"] == score["instrument"]]
        var = np.array([each["risk"][0]["var"] for each in own])
        hits = np.array([each["realized"] for each in own])[75:] < -var[74:-1]
        assert (score["days"], score["exceptions"]) == (len(hits), hits.sum())
        assert f"{hits.mean():.2%}" in varstream("backtest", prices, *flags)[1]


@pytest.mark.parametrize("days", [1, 2, 70, 700])
@pytest.mark.parametrize("changes", ["relative", "absolute"])
def test_backtest_gives_the_same_whether_or_not_it_makes_every_message(
    varstream, tmp_path, days, changes
):
    prices = write_long_csv(tmp_path / "prices.csv", market(NAMES, 700)[: 2 * days])
    (tmp_path / "v.toml").write_text(
        'models = ["blend", "ewma-normal", "hs", "sma-t"]\n'
        "calibration = {first = 60, every = 40, window = 100}\n"
        f'instruments."*".changes = "{changes}"'
    )
    command = "backtest", prices, "--config", "v.toml", "--values", "price", "--json"
    status, out, _ = varstream(*command)
    assert (status, out) == varstream(*command, "--out", "out")[:2]
    assert status == 0
    assert bool(json.loads(out)["scores"]) == (days > 60)


def test_backtest_says_what_it_refused_and_that_it_scored_nothing(varstream, tmp_path):
    path = write_long_csv(tmp_path / "oil.csv", closes([18, -37, 9], field="price"))
    status, out, err = varstream("backtest", path)
    assert status == 0
    assert "a price of -37.0 has no log return" in err
    assert "no day was scored" in err
    assert "warming up" in out


def test_fit_reports_in_decimal_units(varstream, tmp_path):
    percent = 100 * garch_returns(1500, seed=1)
    np.savetxt(tmp_path / "r.csv", percent, header="R", comments="")
    (fit,) = json.loads(
        varstream("fit", "r.csv", "--percent", "--model", "garch-normal", "--json")[1]
    )
    peer = arch_model(percent, mean="zero").fit(
        disp="off", backcast=np.mean(percent**2), tol=1e-12, cov_type="classic"
    )
    units = np.array([1e-4, 1, 1])
    assert list(fit["parameters"].values()) == pytest.approx(
        peer.params.to_numpy() * units, rel=1e-3
    )
    assert list(fit["standard_errors"].values()) == pytest.approx(
        peer.std_err.to_numpy() * units, rel=1e-2
    )
    assert fit["log_likelihood"] == pytest.approx(peer.loglikelihood + 1500 * np.log(100), abs=1e-4)
    assert f"{fit['parameters']['beta']:.6g}" in varstream("fit", "r.csv", "--percent")[1]


def test_a_dry_run_tells_of_a_pipe_and_needs_no_broker(varstream, monkeypatch):
    text = "Kurse\nDatum;Schluss\n01/02/2020;1.234\n02/02/2020;1.240\n03/02/2020;-\n"
    piped = io.TextIOWrapper(io.BytesIO(gzip.compress(text.encode("utf-16-le"))))
    monkeypatch.setattr(sys, "stdin", piped)
    monkeypatch.setenv("VARSTREAM_KAFKA", free_addresses(1)[0])  # a try would add a warning
    flags = ["--instrument", "DAX", "--date-order", "dmy", "--decimal", "comma"]
    status, out, err = varstream("publish", "-", "--dry-run", *flags)
    assert (status, out) == (0, "")
    assert err.splitlines() == [
        "standard input: skipped line 1 as titles, remarks or footers; decimal commas; "
        "dates with the day first",
        "DAX: 2 prices, 2020-02-01 to 2020-02-02, from 1234 to 1240, in column 'Schluss'; "
        "1 row without a value",
        "Would send 2 closes to varstream.returns.",
    ]


def test_publish_checks_every_file_before_it_needs_kafka(varstream, prices, tmp_path, monkeypatch):
    monkeypatch.setenv("VARSTREAM_KAFKA", free_addresses(1)[0])
    (tmp_path / "bad.csv").write_text("date,A\n2020-01-13,10\n2020-01-14,1O\n")
    assert "bad.csv, line 3: '1O'" in varstream("publish", prices, "bad.csv")[0]


def test_backtest_applies_the_corrections_in_json_lines(varstream, tmp_path):
    days = [{"date": f"2020-01-{day}", "price": price} for day, price in ((13, 100), (14, 50))]
    days += [{"date": "2020-01-15", "price": 7}, {"date": "2020-01-15", "action": "withdraw"}]
    days += [{"date": "2020-01-14", "price": 110, "version": 1}]
    lines = (json.dumps({"instrument": "A", **each}) for each in days)
    (tmp_path / "feed.jsonl").write_text("\n".join(lines))
    (last,) = json.loads(varstream("backtest", "feed.jsonl", "--json")[1])["instruments"]
    assert last["forecast"]["as_of"] == "2020-01-14"
    assert last["forecast"]["realized"] == pytest.approx(np.log(1.1))


@pytest.mark.parametrize("flag", ["--timezone", "--encoding"])
def test_an_unknown_zone_or_encoding_is_a_mistake_in_the_flags(varstream, prices, flag):
    status, _, err = varstream("init", prices, flag, "Mars")
    assert status == 2
    assert "'Mars'; write it as" in err


def test_fit_chooses_the_order_that_made_the_returns(varstream, tmp_path):
    np.savetxt(tmp_path / "r.csv", garch_returns(3000, seed=1), header="R", comments="")
    (fit,) = json.loads(varstream("fit", "r.csv", "--select", "bic", "--json")[1])
    assert (fit["p"], fit["q"], len(fit["candidates"])) == (1, 1, 6)
    assert "Orders tried" in varstream("fit", "r.csv", "--select", "aic")[1]


def test_the_league_scores_the_forecasts_that_the_pipeline_publishes(varstream, tmp_path):
    returns = garch_returns(900, seed=2, degrees=4)
    np.savetxt(tmp_path / "r.csv", returns, header="R", comments="")
    table = json.loads(varstream("league", "r.csv", "--model", "hs", "--json")[1])
    found = run(closes(returns), models=["hs", "ewma-normal"])["backtests"][-400:]
    var = {name: np.array([row(x, name)["var"] for x in found]) for name in ("hs", "ewma-normal")}
    rooms = {name: returns[500:] + each for name, each in var.items()}
    losses = {name: np.maximum(0.01 * x, -0.99 * x).sum() for name, x in rooms.items()}
    assert [each["model"] for each in table] == sorted(losses, key=losses.get)
    for each in table:
        scores = [row(backtest, each["model"]) for backtest in found]
        assert each["hit_rate"] == np.mean([score["hit"] for score in scores])
        assert each["green"] == np.mean([score["zone"] == "green" for score in scores[249:]])
        assert each["check_loss"] == pytest.approx(losses[each["model"]] / losses["ewma-normal"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["backtest", "absent.csv"], "cannot read absent.csv: No such file"),
        (["backtest", "prices.csv", "--confidence", 99], "write 99% as 0.99"),
        (["backtest", "prices.csv", "--out", "prices.csv"], "cannot write to prices.csv"),
        (["backtest", "prices.csv", "--column", "x"], "has no column 'x'"),
        (["fit", "prices.csv", "--model", "ewma-normal"], "has nothing to fit"),
        (["fit", "prices.csv", "--model", "blend"], "has no likelihood"),
        (["fit", "prices.csv", "--model", "ewma-t", "--select", "aic"], "has no orders"),
        (["league", "prices.csv", "--model", "hs", "--skip", 9999], "a lower --skip"),
        (["fit", "prices.csv", "--percent"], "look like prices"),
        (["serve", "--config", "absent.toml"], "cannot read absent.toml"),
    ],
)
@pytest.mark.usefixtures("prices")
def test_a_mistake_gets_one_sentence(varstream, arguments, message):
    status, out, _ = varstream(*arguments)
    assert message in status
    assert "\n" not in status
    assert out == ""


def test_help_loads_none_of_the_heavy_libraries():
    code = "import sys, varstream.cli.main; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert {"numpy", "numba", "faust", "pydantic", "redis"}.isdisjoint(loaded.stdout.split())
