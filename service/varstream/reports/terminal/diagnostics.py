"""The results of `decay` and `diagnose` in the terminal."""

from collections.abc import Mapping
from typing import Any

from varstream.reports.number_formats import amount, level
from varstream.reports.tables import number, p_value
from varstream.reports.terminal.style import console, show
from varstream.reports.verdict import is_rejected
from varstream.validation.returns.decay import Target
from varstream.validation.returns.diagnostics import LAGS

# With more instruments than this, the forecastability table of each one is left out.
_MOST_IN_FULL = 3


def show_decays(found: Mapping[str, Any], loss: str, target: Target) -> None:
    ratios = ["l1", "l2"] if any(row["l1"] is not None for row in found["series"]) else []
    columns = ["instrument", ">decay", ">effective days", ">loss"]
    rows = [
        [
            *(row["instrument"], f"{row['decay']:.2f}", f"{row['effective_days']:,}"),
            *(f"{row['loss']:.4g}", *(number(row[name], ".3f").text for name in ratios)),
        ]
        for row in found["series"]
    ]
    what = f"VaR at {level(target.confidence)}, {target.tail} tail"
    title = f"Best decay by the {loss} loss of the {target.horizon}-day "
    columns += [f">{name.upper()}" for name in ratios]
    show(title + (what if loss == "check" else "variance"), columns, rows)
    console().print(f"Pooled decay: {found['pooled']:.3f}")
    if ratios:
        console().print(
            f"Out of sample ({what}), a decay fitted by check loss beat 0.94 where L1 > 1, "
            "and one fitted by squared loss where L2 > 1."
        )


def show_diagnosis(found: Mapping[str, Any], units: Mapping[str, str]) -> None:
    series = found["series"]
    columns = ["instrument", ">returns", ">mean", ">volatility", ">skewness", ">kurtosis"]
    rows = [_moments(row, units[row["instrument"]]) for row in series]
    show("Daily returns", [*columns, ">tail index of losses"], rows)
    tested = [
        *((row["instrument"], "returns", row, "box_ljung") for row in series),
        *((row["instrument"], "squares", row, "box_ljung_squares") for row in series),
        *((", ".join(row["instruments"]), "products", row, "box_ljung") for row in found["pairs"]),
    ]
    rows = [
        [name, what, number(row[field], ",.1f").text, p_value(row[f"{field}_p"]).text]
        for name, what, row, field in tested
    ]
    show(f"Autocorrelation: Box-Ljung, {LAGS} lags", ["instrument", "of", ">Q", ">p"], rows)
    for row in series if len(series) <= _MOST_IN_FULL else ():
        rows = [
            [
                *(str(each["horizon"]), f"{each['windows']:,}", p_value(each["runs_p"]).text),
                *(f"{each['eigenvalue']:.3f}", f"{each['lower']:.3f} to {each['upper']:.3f}"),
            ]
            for each in row["forecastability"]
        ]
        columns = [">days", ">windows", ">runs test p", ">eigenvalue", ">95% band"]
        show(f"{row['instrument']}: is volatility forecastable?", columns, rows)
    rows = [[row["instrument"], _forecastable(row["forecastability"])] for row in series]
    show("Horizons at which the runs test finds it forecastable", ["instrument", "days"], rows)


def _moments(row: Mapping[str, Any], unit: str) -> list[str]:
    index = row["tail_index"]
    return [
        *(row["instrument"], f"{row['observations']:,}"),
        *(amount(row["mean"], unit), amount(row["volatility"], unit)),
        *(f"{row['skewness']:.2f}", f"{row['kurtosis']:.1f}"),
        "" if index is None else f"{index:.2f} ± {row['tail_index_error']:.2f}",
    ]


def _forecastable(rows: list[dict[str, Any]]) -> str:
    return " ".join(str(row["horizon"]) for row in rows if is_rejected(row["runs_p"])) or "none"
