"""Collecting the data for the report's template, page.html, and writing the file."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from varstream import __version__
from varstream.errors import UserError
from varstream.reports import tables
from varstream.reports.html.charts import COLOURS, chart, colours
from varstream.reports.html.csv import csv_link
from varstream.reports.number_formats import percent
from varstream.reports.stress_tables import stress_tables
from varstream.reports.tables import Cell, Table
from varstream.reports.var_change_table import var_change_table
from varstream.reports.verdict import (
    Verdict,
    explain_score,
    failed_tests,
    grouped,
    measure,
    position,
    verdicts,
)
from varstream.validation.assessment import Assessment
from varstream.validation.forecast_series import ForecastSeries
from varstream.validation.periods import WHOLE
from varstream.validation.user_var import WARNING

# With more instruments than this, the report opens with an overview and shortens each section.
_MOST_IN_FULL = 3
# A shortened section lists only this many exceptions, those with the largest losses.
_WORST = 5
# This many warnings are shown next to the verdict. The notes at the end have them all.
_MOST_WARNINGS = 3


def write_report(
    path: Path,
    assessment: Assessment,
    notes: Sequence[str],
    portfolios: Sequence[dict[str, Any]] = (),
) -> None:
    """`portfolios` are their summaries."""
    if not assessment.scores:
        raise UserError("no day was scored, so there is nothing to report; give a longer history")
    page = _render(assessment, notes, portfolios)
    try:
        path.write_text(page, "utf-8", "replace")
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}; name another file") from None


def _render(
    assessment: Assessment, notes: Sequence[str], portfolios: Sequence[dict[str, Any]]
) -> str:
    found = verdicts(assessment)
    names = list(dict.fromkeys(each.instrument for each in found))
    in_full = len(names) <= _MOST_IN_FULL
    blocks = tables.blocks(assessment.scores, assessment.ranking)
    sections = []
    for name, tracks in groupby(assessment.tracks, _position):
        if own := [each for each in found if each.instrument == name]:
            section = _figures(assessment, own[0], list(tracks), in_full)
            periods = [(key[1], block) for key, block in blocks.items() if key[0] == name]
            sections.append(section | {"name": name, "verdicts": own, "blocks": periods})
    environment = Environment(
        loader=PackageLoader("varstream.reports.html", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    exports = assessment.summary() | {"exceptions": assessment.exceptions()}
    return environment.get_template("page.html").render(
        sections=sections,
        in_full=in_full,
        portfolios=[
            (each, list(stress_tables(each, each["capital"], each["currency"])))
            for each in portfolios
        ],
        var_changes=var_change_table(portfolios),
        overviews=[
            _overview([each for each in found if each.period == period.name], sections)
            for period in assessment.periods
        ],
        periods={period.name: _period_label(*period) for period in assessment.periods},
        exports={name: csv_link(rows) for name, rows in exports.items() if rows},
        notes=notes,
        warnings=[each.removeprefix(WARNING) for each in notes if each.startswith(WARNING)],
        most_warnings=_MOST_WARNINGS,
        version=__version__,
        tables=tables,
        explain_score=explain_score,
        failed_tests=failed_tests,
        measure=measure,
    )


def _position(track: ForecastSeries) -> str:
    return position(track.history.instrument, track.side)


def _period_label(name: str, first: Any, last: Any) -> str:
    if name == WHOLE.name:
        return "whole history"
    since = f"from {first}" if first != WHOLE.first else ""
    until = f"to {last}" if last != WHOLE.last else ""
    return f"{name}, {since} {until}".strip(", ")


def _overview(found: list[Verdict], sections: list[dict[str, Any]]) -> dict[str, Any]:
    """Sum up one period over the instruments."""
    by_model = grouped((row for each in found for row in each.scores), lambda row: row["model"])
    best = [row["model"] for each in found for row in each.ranking if row["rank"] == 1]
    passes = {model: sum(not failed_tests(row) for row in rows) for model, rows in by_model.items()}
    order = sorted(by_model, key=lambda model: (-passes[model], -best.count(model)))
    rows = []
    for model in order:
        own = by_model[model]
        rate = sum(row["exceptions"] for row in own) / sum(row["days"] for row in own)
        cells = f"{passes[model]} of {len(own)}", str(best.count(model)), percent(rate)
        red = str(sum(row["zone"] == "red" for row in own))
        rows.append([Cell(model), *map(Cell, cells), Cell(red, "rejected" if red != "0" else "")])
    places = {section["name"]: place for place, section in enumerate(sections, 1)}
    return {
        "verdicts": found,
        "period": found[0].period,
        "measures": ", ".join(dict.fromkeys(each.measure for each in found)),
        "leader": order[0],
        "passes": passes[order[0]],
        "uncovered": [each.instrument for each in found if not each.passing],
        "models": Table(["model", ">passes", ">most accurate", ">hit rate", ">ends red"], rows),
        "order": order,
        "grid": [
            (places[each.instrument], each.instrument, {row["model"]: row for row in each.scores})
            for each in found
        ],
    }


def _figures(
    assessment: Assessment, verdict: Verdict, tracks: list[ForecastSeries], in_full: bool
) -> dict[str, Any]:
    """Return the chart and the table of exceptions at the verdict's horizon and confidence."""
    head = verdict.scores[0]
    order = [row["model"] for row in verdict.ranking or verdict.scores]
    by_model = {
        each.model: each
        for each in tracks
        if (each.horizon, each.confidence) == (head["horizon"], head["confidence"])
    }
    drawn = [by_model[model] for model in order[: len(COLOURS)]]
    covered = [assessment.covered(each) for each in drawn]
    # The chart runs from the first period's start to the last one's end, including days in between.
    shown = [np.maximum.accumulate(c) & np.maximum.accumulate(c[::-1])[::-1] for c in covered]
    listed = [each.only(rows) for each, rows in zip(drawn, covered, strict=True)]
    exceptions, count = _exceptions(listed, None if in_full else _WORST)
    return {
        "chart": chart(drawn, shown),
        "legend": list(zip(order, colours(drawn), strict=False)),
        "undrawn": len(order) - len(drawn),
        "span": (min(each.days[0] for each in listed), max(each.days[-1] for each in listed)),
        "exceptions": exceptions,
        "exception_days": count,
    }


def _exceptions(tracks: list[ForecastSeries], most: int | None) -> tuple[Table, int]:
    """Return a table of the days with an exception, and the total number of such days.

    If `most` is given, the table has only that many days, those with the largest losses.
    """
    history = tracks[0].history
    losses = {
        end: -realized
        for each in tracks
        for end, realized in zip(each.ends[each.hits], each.realized[each.hits], strict=True)
    }
    large = max(map(abs, losses.values()), default=0) >= 1000
    form = ".2%" if history.unit == "log_return" else ",.0f" if large else "#.4g"
    var_by_day = [dict(zip(each.ends.tolist(), each.var.tolist(), strict=True)) for each in tracks]
    rows = []
    for end in sorted(sorted(losses, key=lambda end: -losses[end])[:most]):
        cells = [Cell(str(history.days[end])), Cell(format(losses[end], form))]
        for var in (each.get(end) for each in var_by_day):
            is_hit = var is not None and losses[end] > var
            cells.append(Cell(tables.number(var, form).text, "rejected" if is_hit else ""))
        rows.append(cells)
    return Table(["date", ">loss", *(f">{each.model}" for each in tracks)], rows), len(losses)
