"""A user's own P&L and VaR: nothing that could change the verdict is passed over in silence."""

import json

import numpy as np
import pandas as pd
import pytest

from varstream.analysis import UserError, backtest, decay, evaluate
from varstream.validation.column_names import confidence_in

DAYS = pd.bdate_range("2024-01-01", periods=300, name="date")
PNL = pd.Series(np.random.default_rng(3).standard_normal(300), DAYS, name="pnl")
VAR = pd.Series(2.0, DAYS, name="var")
HITS = PNL < -2
FIRST_HIT = str(HITS.idxmax().date())


def without(series, *rows, value=np.nan):
    return series.mask(np.isin(np.arange(300), rows), value)


@pytest.fixture
def run(varstream, tmp_path):
    def run(columns, *flags):
        pd.DataFrame(columns).to_csv(tmp_path / "a.csv")
        status, out, err = varstream("evaluate", "a.csv", "--json", *flags)
        return (json.loads(out)["scores"], err) if status == 0 else ([], status)

    return run


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ({"var": VAR.mask(HITS)}, f"a P&L but no VaR on {HITS.sum()} days (first {FIRST_HIT})"),
        ({"var": without(VAR, 299)}, "a P&L but no VaR on 1 day (2025-02-21)"),
        ({"pnl": without(PNL, 0)}, "a VaR but no P&L on 1 day (2024-01-01)"),
        ({"var": without(VAR, 1, 2, value=0)}, "sign of a gain on 2 days (first 2024-01-02)"),
        ({"var": without(-VAR, 1, value=2)}, "sign of a gain on 1 day (2024-01-02)"),
        ({"sign": "negative"}, "sign of a gain on 300 days"),
        ({"es": without(VAR + 1, 4)}, "no ES above zero on 1 day (2024-01-05)"),
        ({"volatility": -VAR}, "no volatility above zero on 300 days"),
        ({"var": {"a": VAR, "b": VAR * np.nan}}, "b has no VaR with a P&L to pair, and is left"),
        ({"var": VAR.rename("VaR95")}, "VaR95 is taken at 0.99, despite its name"),
        ({"var": VAR.rename("VaR 10d")}, "is taken as a 1-day VaR, despite its name"),
        (
            {"pnl": PNL.drop(DAYS[5:25]), "var": VAR.drop(DAYS[5:25]), "lag": 1},
            "no row between 2024-01-05 and 2024-02-05",
        ),
    ],
)
def test_a_doubt_is_named_with_its_days(arguments, warning):
    assert warning in repr(evaluate(**{"pnl": PNL, "var": VAR} | arguments))


@pytest.mark.parametrize("options", [{}, {"lag": 1}, {"horizon": 10}, {"lag": 1, "horizon": 10}])
def test_a_warm_up_a_holiday_and_tomorrows_var_raise_no_doubt(options):
    holiday = () if options else (50,)
    found = evaluate(without(PNL, 299, *holiday), without(VAR, 0, 1, *holiday), **options)
    assert "warning" not in repr(found)


@pytest.mark.parametrize(
    ("name", "confidence"),
    [
        ("VaR_0.05", 0.95),
        ("VaR 0,025", 0.975),
        ("var0.1", 0.9),
        ("2,5% VaR", 0.975),
        ("v1.0", None),
    ],
)
def test_a_tail_probability_names_the_confidence(name, confidence):
    assert confidence_in(name) == confidence


def test_limits_flags_and_other_horizons_are_no_models(run):
    columns = {"pnl": PNL, "VaR 1d": 2, "VaR 10d": 6, "VaR limit": 9, "VaR breach": HITS * 1}
    (row,), err = run(columns)
    assert (row["model"], row["exceptions"]) == ("VaR 1d", HITS.sum())
    assert "'VaR 10d', 'VaR limit', 'VaR breach' not taken" in err
    (row,), _ = run(columns, "--horizon", 10)
    sums = PNL.to_numpy().reshape(30, 10).sum(axis=1)
    assert (row["model"], row["exceptions"]) == ("VaR 10d", (sums < -6).sum())
    assert "give --horizon 10" in run({"pnl": PNL, "VaR 10d": 6})[1]


def test_names_that_run_together_are_found(run):
    scores, _ = run({"pnl": PNL, "SVaR": 3, "DailyVaR": 2, "DailyES": 2.5, "HistCVaR": 3})
    z2 = 1 + PNL[HITS].sum() / 2.5 / 3
    assert [(r["model"], r["z2"]) for r in scores] == [
        ("DailyVaR", pytest.approx(z2)),
        ("SVaR", None),
    ]


@pytest.mark.parametrize(
    ("columns", "flags", "said"),
    [
        ({"pnl": PNL, "VaR99": 2, "ES97.5": 2}, [], "no VaR is named like 'ES97.5'"),
        ({"loss": -PNL, "var": 2}, ["--pnl", "loss"], "figure in 'loss' is a loss"),
        ({"pnl": PNL, "var": 2}, ["--pnl", "var"], "cannot be both P&L and VaR"),
        ({"pnl": PNL, "var": 2}, ["--period", "all=2024-06-01:"], "another name"),
    ],
)
def test_a_doubtful_column_or_period_is_named(run, columns, flags, said):
    assert said in run(columns, *flags)[1]


def test_the_report_puts_doubts_between_the_verdict_and_the_charts(run, tmp_path):
    run({"pnl": PNL, "var": VAR.mask(HITS), "ES<b>": 3}, "--report", "r.html")
    page = (tmp_path / "r.html").read_text()
    for warning in ("a P&amp;L but no VaR", "ES&lt;b&gt;"):
        assert page.index("the backtest.") < page.index(warning) < page.index("<svg")


def test_es_goes_with_the_var_of_its_name():
    found = evaluate(PNL, {"a": VAR, "b": VAR}, es={"b": VAR * 2, "a": VAR * 1.25})
    expected = [1 + PNL[HITS].sum() / es / 3 for es in (2.5, 4)]
    assert [row["z2"] for row in found.scores] == pytest.approx(expected)


def test_any_index_dates_the_rows_and_a_mask_hides_them():
    assert evaluate(PNL.to_numpy(), VAR).exceptions[0]["date"] == FIRST_HIT
    (row,) = evaluate(np.ma.masked_less(PNL.to_numpy(), -2), VAR).scores
    assert (row["days"], row["exceptions"]) == (300 - HITS.sum(), 0)


def test_a_whole_float_is_a_horizon():
    assert evaluate(PNL, VAR, horizon=10.0).scores[0]["days"] == 30
    assert decay(PNL / 100, horizon=10.0) == decay(PNL / 100, horizon=10)


@pytest.mark.parametrize(
    "options",
    [
        {"dates": DAYS.strftime("%Y%m%d").astype(int)},
        {"dates": list(DAYS.strftime("%Y%m%d"))},
        {"lag": 1.5},
    ],
)
def test_what_would_be_misread_is_refused(options):
    with pytest.raises(UserError, match=r"YYYY-MM-DD|whole number"):
        evaluate(PNL, VAR, **options)


@pytest.mark.parametrize(
    ("columns", "flags"),
    [
        ({"loss": -PNL}, []),
        ({"Realized loss": -PNL}, []),
        ({"x": -PNL}, ["--pnl", "x", "--loss-sign", "positive"]),
        ({"loss": PNL}, ["--loss-sign", "negative"]),
        ({"Gain/Loss": PNL}, []),
    ],
)
def test_a_loss_column_has_the_opposite_sign(run, columns, flags):
    assert HITS.sum() != (PNL > 2).sum()
    assert run({**columns, "var": 2}, *flags)[0][0]["exceptions"] == HITS.sum()


def test_python_takes_losses_by_name_or_by_argument():
    for found in (
        evaluate((-PNL).rename("loss"), VAR),
        evaluate(-PNL, VAR, loss_sign="positive"),
        evaluate(PNL.rename("loss"), VAR, loss_sign="negative"),
    ):
        assert found.scores[0]["exceptions"] == HITS.sum()
    with pytest.raises(UserError, match="no positive figure"):
        evaluate(PNL.clip(upper=0).rename("loss"), VAR)
    one = {"models": "ewma-normal", "horizon": 1, "confidence": 0.95}
    days = [
        [each["date"] for each in backtest(series / 100, **one, loss_sign=sign).exceptions]
        for series, sign in ((PNL, None), ((-PNL).rename("loss"), None), (-PNL, "positive"))
    ]
    assert days[0] == days[1] == days[2] != []


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("pnl,VaR99", "{pnl},20000"),
        ("VaR99,pnl", "20000,{pnl}"),
        ("day,pnl,VaR99", "{n},{pnl},20000"),
        (",pnl,VaR99", "{n},{pnl},20000"),
        ("Desk report\npnl;VaR99\nEUR;EUR", "{pnl},5;20000"),
    ],
)
def test_rows_need_no_dates(varstream, tmp_path, header, row):
    rows = [row.format(n=n, pnl=round(10_000 * pnl)) for n, pnl in enumerate(PNL, 1)]
    (tmp_path / "a.csv").write_text("\n".join([header, *rows]))
    _, out, err = varstream("evaluate", "a.csv", "--json")
    (score,) = json.loads(out)["scores"]
    assert (score["days"], score["exceptions"]) == (300, HITS.sum())
    assert "no dates, so the rows are taken as consecutive days" in err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pnl,var\n1,2\n#DIV/0!,2\n3,2", "line 3: '#DIV/0!'"),
        ("n,pnl,var\n1,1,2\n2,-3,2\nTotal,-2,4", "line 4: 'Total' marks a summary row"),
    ],
)
def test_an_undated_row_is_neither_lost_nor_made_up(varstream, tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    assert message in varstream("evaluate", "a.csv")[0]
