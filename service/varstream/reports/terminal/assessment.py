"""An assessment's main figures in the terminal. The HTML report and the JSON have all of them."""

from rich.text import Text

from varstream.reports import tables
from varstream.reports.number_formats import level, percent
from varstream.reports.terminal.message_lines import printable
from varstream.reports.terminal.style import console, show, zone
from varstream.reports.verdict import grouped, ranking_key, verdicts
from varstream.validation.assessment import Assessment
from varstream.validation.backtests.all_tests import Row
from varstream.validation.periods import WHOLE


def show_assessment(assessment: Assessment) -> None:
    ranking = {(*ranking_key(row), row["model"]): row for row in assessment.ranking}
    blocks = tables.blocks(assessment.scores, assessment.ranking)
    shown = [row for block in blocks.values() for rows, _ in block.rankings() for row in rows]
    groups = grouped(shown, lambda row: (row["period"], row["horizon"]))
    for (period, horizon), scores in groups.items():
        columns = ["instrument", "model", ">conf.", ">days" if horizon == 1 else ">windows"]
        columns += [">hits", ">rate", ">Kupiec p", ">indep. p", ">Z2 p", ">rank", ">DM p"]
        columns += [">days red", "zone"] if horizon == 1 else [">overlapping rate"]
        rows = [_cells(row, ranking.get((*ranking_key(row), row["model"]), {})) for row in scores]
        show(f"{horizon}-day VaR {_during(period)}, with finite-sample p-values", columns, rows)
    for (instrument, period, horizon), block in blocks.items():
        if across_confidences := block.across_confidences:
            title = f"{instrument}, {horizon}-day VaR {_during(period)}: conditional coverage p"
            cells = [[_text(cell) for cell in row] for row in across_confidences.rows]
            show(printable(title), across_confidences.columns, cells)
    out, found = console(), verdicts(assessment)
    for verdict in found:
        title = f"{verdict.instrument}, {verdict.measure} {_during(verdict.period)}:"
        headline, *rest = map(printable, verdict.sentences())
        out.print(Text.assemble((printable(title), "bold"), " ", headline))
        if len({each.instrument for each in found}) == 1:
            for line in rest:
                out.print(f"  {line}")
    if found:
        out.print()


def _during(period: str) -> str:
    return "over the whole history" if period == WHOLE.name else f"in {printable(period)}"


def _cells(row: Row, ranked: Row) -> list[str | Text]:
    cells: list[str | Text] = [printable(ranking_key(row)[0]), printable(row["model"])]
    cells += [level(row["confidence"]), f"{row['days']:,}", f"{row['exceptions']:,}"]
    cells.append(percent(row["hit_rate"]))
    for name in ("kupiec", "independence", "z2"):
        cells.append(_text(tables.p_value(row[f"{name}_finite_p"])))
    cells += [str(ranked.get("rank", "")), _text(tables.p_value(ranked.get("diebold_mariano_p")))]
    if row["zone"]:
        cells += [f"{row['days_in_zone']['red']:,}", zone(row["zone"])]
    else:
        cells.append(percent(row["overlapping_hit_rate"]))
    return cells


def _text(cell: tables.Cell) -> Text:
    lines = filter(None, [printable(cell.text), cell.detail])
    return Text("\n".join(lines), style="bold" if cell.tone else "")
