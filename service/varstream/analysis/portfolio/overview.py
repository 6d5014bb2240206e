"""What a result shows of itself in a console or a notebook."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from varstream.analysis.display import Section
from varstream.analysis.portfolio.frames import contributor_rows, of_field, summary_rows
from varstream.analysis.portfolio.remarks import Remarks
from varstream.messages.positions import PORTFOLIO
from varstream.reports.number_formats import amount, level
from varstream.reports.stress_tables import scenario_table
from varstream.reports.tables import Cell, Table, number, zone_cell
from varstream.reports.verdict import explain_score, verdicts
from varstream.validation.assessment import Assessment

Message = dict[str, Any]

_MOST_CONTRIBUTORS, _MOST_ROOTS = 10, 3
_TONES = {"ok": "", "warning": "yellow", "breach": "red", "unchecked": "yellow"}


def overview(
    summaries: Sequence[Message],
    forecasts: Mapping[str, Message],
    assessment: Assessment,
    remarks: Remarks,
) -> Iterator[Section]:
    """Contributors and scenarios are shown for the portfolios at the top of the tree."""
    first = next(each for each in summaries if each["var"] is not None)
    yield Section(f"One-day VaR at {level(first['confidence'])}", table=_tree(summaries))
    yield Section("Warnings", remarks.warnings)
    yield Section("Limits", table=_limits(summaries))
    roots = [each for each in summaries if not each["parent"] and each["var"] is not None]
    for each in roots[:_MOST_ROOTS]:
        name = each["portfolio"]
        yield Section(f"Largest contributors to {name}", table=_contributors(name, forecasts[name]))
        yield Section(
            f"Scenarios for {name}", table=scenario_table(each["stress"], each["currency"])
        )
    models = {PORTFOLIO + each["portfolio"]: each["model"] for each in summaries}
    results = [
        f"{row['instrument'].removeprefix(PORTFOLIO)}: {row['model']} {explain_score(row)}"
        + f" (Period: {row['period']}.)" * (row["period"] != "all")
        for each in verdicts(assessment)
        for row in each.scores
        if row["model"] == models[row["instrument"]]
    ]
    yield Section("Backtest", results)
    yield Section("Notes", remarks.notes)


def _tree(summaries: Sequence[Message]) -> Table:
    depths: dict[str | None, int] = {}
    rows = []
    for each in summary_rows(summaries):
        depth = depths[each["portfolio"]] = depths.get(each["parent"], -1) + 1
        change = (each["var_change"] or {}).get("change")
        figures = each["var"], change, each["es"], each["worst_pnl"]
        texts = "  " * depth + each["portfolio"], each["as_of"] or "", each["model"] or ""
        money = (amount(figure, each["currency"]) for figure in figures)
        rows.append([*map(Cell, (*texts, *money)), zone_cell(each["zone"])])
    columns = ["portfolio", "close", "model", ">VaR", ">change", ">ES", ">worst scenario", "zone"]
    return Table(columns, rows)


def _limits(summaries: Sequence[Message]) -> Table:
    """The most used come first, after any that are not checked."""
    limits = of_field(summaries, "limits")
    rows = [
        [
            *(Cell(each["portfolio"]), Cell(each["measure"])),
            *(Cell(amount(each[key], each["currency"])) for key in ("value", "limit")),
            *(number(each["used"], ".0%"), Cell(each["state"], _TONES[each["state"]])),
        ]
        for each in sorted(
            limits, key=lambda each: (each["used"] is not None, -(each["used"] or 0))
        )
    ]
    return Table(["portfolio", "measure", ">value", ">limit", ">used", "state"], rows)


def _contributors(name: str, forecast: Message) -> Table:
    rows = [
        [
            Cell(each["instrument"]),
            *(Cell(amount(each[key], each["currency"])) for key in ("amount", "component")),
            *(number(each["share"], ".0%"), Cell(each["note"] or "")),
        ]
        for each in contributor_rows(name, forecast)[:_MOST_CONTRIBUTORS]
    ]
    return Table(["instrument", ">position", ">component VaR", ">share", "note"], rows)
