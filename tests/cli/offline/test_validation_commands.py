import base64
import csv
import io
import json
import re

import numpy as np
import pandas as pd
import pytest

from tests.harness.histories import day, garch_returns
from varstream import analysis
from varstream.offline.collect_forecasts import ForecastCollector

RETURNS = garch_returns(400, seed=4, degrees=4)
DATES = [day(number) for number in range(400)]
AT_CLOSE = 2.33 * np.sqrt(pd.Series(RETURNS**2).ewm(alpha=0.06, adjust=False).mean().to_numpy())
EWMA = ["--model", "ewma-normal"]


@pytest.fixture
def write(tmp_path):
    def write(columns, name="a.csv"):
        pd.DataFrame({"date": DATES, **columns}).to_csv(tmp_path / name, index=False)
        return name

    return write


def printed(varstream, *arguments):
    status, out, _ = varstream(*arguments, "--json")
    assert status == 0
    return json.loads(out)


def test_backtest_scores_ten_day_var_against_ten_day_returns(varstream, write):
    flags = [*EWMA, "--confidence", 0.9, "--horizon", 10]
    (row,) = printed(varstream, "backtest", write({"A": RETURNS}), *flags)["scores"]
    var = 1.2815516 / 2.33 * np.sqrt(10) * AT_CLOSE
    hits = np.array([RETURNS[t + 1 : t + 11].sum() < -var[t] for t in range(74, 390)])
    assert (row["days"], row["exceptions"]) == (len(hits[::10]), hits[::10].sum())
    assert row["overlapping_hit_rate"] == hits.mean() > 0


def test_the_commands_and_the_python_functions_agree(varstream, write):
    path, returns = write({"A": RETURNS}), pd.Series(RETURNS, DATES, name="A")
    period = f"late={day(200)}:"
    found = printed(varstream, "backtest", path, *EWMA, "--period", period)
    own = analysis.backtest(returns, models="ewma-normal", periods=period)
    assert own.scores[0]["days"] == 200
    for name in ("scores", "ranking"):
        pd.testing.assert_frame_equal(pd.DataFrame(found[name]), pd.DataFrame(getattr(own, name)))
    flags = ["--loss", "check", "--tail", "t", "--horizon", 10]
    expected = analysis.decay(returns, loss="check", tail="t", horizon=10)
    assert printed(varstream, "decay", path, *flags) == expected
    assert f"Pooled decay: {expected['pooled']:.3f}" in varstream("decay", path, *flags)[1]
    assert printed(varstream, "diagnose", path) == analysis.diagnose(returns)
    assert "runs test p" in varstream("diagnose", path)[1]


def test_a_sweep_ranks_at_ten_confidences(varstream, write):
    flags = ["backtest", write({"A": RETURNS}), *EWMA, "--horizon", 1, "--sweep"]
    assert re.search(r"model +90% +91% .* 98% +99%", out := varstream(*flags)[1])
    assert out.count("rank 1") == 10


def test_backtest_scores_a_corrected_feed_as_the_clean_one(varstream, write, tmp_path):
    feed = [
        {"instrument": "A", "date": d, "log_return": r} for d, r in zip(DATES, RETURNS, strict=True)
    ]
    feed = [*feed[:300], feed[300] | {"log_return": -0.5}, *feed[301:305], feed[300], *feed[305:]]
    (tmp_path / "feed.jsonl").write_text("\n".join(map(json.dumps, feed)))
    found, clean = (
        printed(varstream, "backtest", path, *EWMA)
        for path in ("feed.jsonl", write({"A": RETURNS}))
    )
    assert found["instruments"][0]["forecast"]["revision"] == 1
    assert found["scores"] == clean["scores"]


def test_an_instruments_sources_are_scored_on_one_history():
    collector = ForecastCollector()
    for number in range(6):
        for source in ("varstream", "varstream:pair")[: 1 + (number >= 3)]:
            risk = {"model": "m", "confidence": 0.99, "horizon": 1, "ready": True, "var": number}
            fields = {"source": source, "instrument": "A", "as_of": day(number), "unit": "change"}
            collector.add_message(
                json.dumps(fields | {"realized": 10 * number, "risk": [risk]}).encode()
            )
    own, joint = collector.all_series()
    assert (len(own), joint.model) == (5, "varstream:pair/m")
    assert (joint.var.tolist(), joint.realized.tolist()) == ([3, 4], [40, 50])


def test_evaluate_finds_columns_signs_and_confidences(varstream, write):
    columns = {"P&L": RETURNS, "VaR95": -0.01, "VaR99": 0.02, "ES99": 0.03, "variance": 1}
    status, out, err = varstream("evaluate", write(columns), "--json")
    assert status == 0
    scores = json.loads(out)["scores"]
    assert [(r["model"], r["confidence"], r["exceptions"], r["z2"] is None) for r in scores] == [
        ("VaR", 0.99, (RETURNS < -0.02).sum(), False),
        ("VaR", 0.95, (RETURNS < -0.01).sum(), True),
    ]
    assert "at 95%, negative for a loss" in err
    assert f"the VaR in the row of {day(0)} is paired with the P&L of {day(0)}" in err
    assert "warning" not in err


def test_evaluate_notices_a_var_that_has_seen_its_own_day(varstream, write):
    path = write({"pnl": RETURNS, "var": AT_CLOSE})
    assert "if so, give --lag 1" in varstream("evaluate", path)[2]
    (row,) = printed(varstream, "evaluate", path, "--lag", 1)["scores"]
    assert row["exceptions"] == (RETURNS[1:] < -AT_CLOSE[:-1]).sum()
    path = write({"pnl": RETURNS, "var": np.append(np.nan, AT_CLOSE[:-1])})
    assert "warning" not in varstream("evaluate", path)[2]


def test_the_report_is_self_contained_and_keeps_names_as_text(varstream, write, tmp_path):
    desk, model = "=cmd|<script>alert(1)</script>", '@VaR $\\x$ <img src="//a">'
    path = write({"desk": desk, "pnl": RETURNS, model: 0.01})
    assert varstream("evaluate", path, "--report", "r.html")[0] == 0
    page = (tmp_path / "r.html").read_text()
    assert "&lt;script&gt;" in page
    assert not re.search(r'<script|<img|<link|href="(?!#|data:)|url\((?!#)', page)
    assert page.index("fails the backtest") < page.index("<svg") < page.index("<table")
    hit_days = [DATES[number] for number in np.flatnonzero(RETURNS < -0.01)]
    assert re.findall(r">(\d{4}-\d\d-\d\d)<", page) == hit_days
    for data in re.findall(r'data:text/csv;base64,([^"]+)', page):
        rows = list(csv.DictReader(io.StringIO(base64.b64decode(data).decode("utf-8-sig"))))
        assert {(row["instrument"], row["model"]) for row in rows} == {(f"'{desk}", f"'{model}")}
    assert [row["date"] for row in rows] == hit_days


def test_a_report_on_many_instruments_starts_with_their_tally(varstream, write, tmp_path):
    bounds = dict(zip("abcd", (0.001, *[-np.quantile(RETURNS, 0.01)] * 3), strict=True))
    paths = [write({"pnl": RETURNS, "var": var}, f"{name}.csv") for name, var in bounds.items()]
    assert varstream("evaluate", *paths, "--report", "r.html")[0] == 0
    page = (tmp_path / "r.html").read_text()
    assert "passes the backtest on 3 of 4 instruments" in page
    assert "No model passes on a." in page
    assert page.count("<svg") == 4


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        ({"pnl": 1, "var": RETURNS}, [], "with --sign positive or --sign negative"),
        ({"pnl": 1, "risk": 1}, [], "choose one with --var: 'pnl', 'risk'"),
        ({"gain": 1, "var": 1}, [], "choose one with --pnl: 'gain', 'var'"),
        ({"pnl": 1, "var": "1%"}, [], "percent signs in only some"),
        ({"pnl": 1, "var": 1, "date": [day(0)] * 400}, [], "comes twice"),
        ({"pnl": 1, "var": 1}, ["--period", "crash"], "no scored day lies in the period crash"),
        ({"pnl": 1, "var": 1}, ["--period", "2001"], "is not a period"),
        ({"pnl": 1, "var": 1}, ["--confidence", 99], "write 99% as 0.99"),
        ({"pnl": 1, "var": 1}, ["--report", "a.csv"], "is a file to be read"),
        ({"pnl": 1, "var": 1}, ["--report", "no/r.html"], "a folder that exists"),
    ],
)
def test_a_mistake_gets_one_sentence(varstream, write, columns, flags, message):
    status, out, _ = varstream("evaluate", write(columns), *flags)
    assert message in status
    assert "\n" not in status
    assert out == ""


RISING = 'models = ["multiscale", "rising"]\n[parameters.rising]\nmodel = "hs"\nside = "short"\n'


def test_each_side_has_its_own_scores_ranking_and_section(varstream, write, tmp_path):
    (tmp_path / "sides.toml").write_text(RISING)
    arguments = "backtest", write({"A": RETURNS}), "--config", "sides.toml", "--horizon", 1
    found = printed(varstream, *arguments, "--confidence", 0.9, "--report", "r.html")
    assert [(row["model"], row["side"], row["rank"]) for row in found["ranking"]] == [
        ("multiscale", "long", 1),
        ("rising", "short", 1),
    ]
    quantiles = [np.quantile(RETURNS[:t], 0.9, method="inverted_cdf") for t in range(250, 400)]
    assert found["scores"][1]["exceptions"] == (RETURNS[250:] > quantiles).sum() > 0
    assert "A (short)" in (tmp_path / "r.html").read_text()
    assert "A (short), 1-day VaR" in varstream(*arguments)[1]


def test_the_league_of_the_short_side_is_that_of_the_negated_returns(varstream, write):
    flags = "--model", "hs", "--skip", 300, "--confidence", 0.9
    short = printed(varstream, "league", write({"A": RETURNS}), *flags, "--side", "short")
    long = printed(varstream, "league", write({"A": -RETURNS}), *flags)
    assert short == [row | {"model": f"{row['model']} short", "side": "short"} for row in long]


def test_highs_and_lows_count_alike_from_a_file_and_from_python(varstream, write):
    close = pd.Series(100 * np.exp(RETURNS.cumsum()), DATES)
    high, low = close * (1.002 + np.abs(RETURNS)), close * 0.998
    high.iloc[50] = 1
    path = write({"High": high.to_numpy(), "Low": low.to_numpy(), "Close": close.to_numpy()})
    status, out, errors = varstream("backtest", path, "--model", "multiscale", "--json")
    assert (status, f"{day(50)}: a had a high under its low" in errors) == (0, True)
    returns = np.log(close).diff()
    with_ranges, without = (
        analysis.backtest(returns, models="multiscale", **given).ranking[0]["check_loss"]
        for given in ({"high": high, "low": low}, {})
    )
    assert json.loads(out)["ranking"][0]["check_loss"] == pytest.approx(with_ranges, rel=1e-9)
    assert without != pytest.approx(with_ranges, rel=1e-3)
    with pytest.raises(analysis.UserError, match="same columns, rows and index"):
        analysis.backtest(returns, high=high[1:], low=low[1:])


def test_what_train_prints_is_a_configuration_that_changes_the_model(varstream, write, tmp_path):
    path = write({f"S{seed}": garch_returns(400, seed) for seed in range(20)})
    status, out, errors = varstream("train", path)
    assert (status, "noisy weights" in errors) == (0, True)
    (tmp_path / "own.toml").write_text(out)
    flags = "league", path, "--model", "multiscale", "--skip", 250
    assert printed(varstream, *flags, "--config", "own.toml") != printed(varstream, *flags)
    status, _, errors = varstream("train", path, "--column", "S1")
    assert "needs 2,500 days" in f"{status} {errors}"


def test_a_var_in_another_currency_than_the_pnl_draws_a_warning(varstream, tmp_path):
    (tmp_path / "desk.csv").write_text("P&L (USD),VaR (EUR)\n" + "1,3\n-2,3\n" * 20)
    assert "'VaR (EUR)' is in another currency" in varstream("evaluate", "desk.csv")[2]
