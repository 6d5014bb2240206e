"""An assessment's figures as tables of text, for the terminal and the report alike."""

from collections.abc import Sequence
from typing import NamedTuple

from varstream.reports.number_formats import level, percent
from varstream.reports.verdict import expected, failed_tests, grouped, is_rejected, ranking_key
from varstream.validation.backtests.all_tests import TESTS, Row

MOST_CONFIDENCES = 3
"""With more confidences than this, one table compares them and only the highest is detailed."""


class Cell(NamedTuple):
    text: str
    tone: str = ""
    """How to highlight the cell: a Basel zone's name, `rejected`, or empty for no highlight."""
    detail: str = ""
    """Secondary text, shown below the main text."""


class Table(NamedTuple):
    """A column whose name starts with `>` is aligned right."""

    columns: list[str]
    rows: list[list[Cell]]


def number(value: float | None, form: str) -> Cell:
    return Cell("" if value is None else format(value, form))


def p_value(value: float | None, detail: str = "") -> Cell:
    text = "" if value is None else "<0.001" if value < 0.0005 else f"{value:.3f}"
    return Cell(text, "rejected" if is_rejected(value) else "", detail)


def zone_cell(name: str | None) -> Cell:
    return Cell(name or "", name or "")


def outcome(row: Row) -> Cell:
    return Cell("fails", "rejected") if failed_tests(row) else Cell("passes")


def counts(scores: Sequence[Row]) -> Table:
    """Tabulate each model's exceptions, traffic lights and verdict."""
    daily = scores[0]["horizon"] == 1
    columns = ["model", ">days" if daily else ">windows", ">exceptions", ">expected", ">rate"]
    columns += ["whole sample", *(["last 250", ">days red"] if daily else [">overlapping rate"])]
    rows = []
    for row in scores:
        cells = [Cell(row["model"]), number(row["days"], ","), number(row["exceptions"], ",")]
        cells += [number(expected(row), ",.1f"), Cell(percent(row["hit_rate"]))]
        cells.append(zone_cell(row["traffic_light"]))
        if daily:
            cells += [zone_cell(row["zone"]), number(row["days_in_zone"]["red"], ",")]
        else:
            cells.append(Cell(percent(row["overlapping_hit_rate"])))
        rows.append([*cells, outcome(row)])
    return Table([*columns, "verdict"], rows)


def tests(scores: Sequence[Row]) -> Table:
    """Tabulate each test's finite-sample p-value, with the asymptotic one as the cell's detail."""
    names = [name for name in TESTS if any(row[name] is not None for row in scores)]
    rows = [
        [
            Cell(row["model"]),
            *(p_value(row[f"{name}_finite_p"], p_value(row[f"{name}_p"]).text) for name in names),
        ]
        for row in scores
    ]
    return Table(["model", *(f">{TESTS[name]}" for name in names)], rows)


def ranks(ranking: Sequence[Row]) -> Table:
    """Tabulate each model's rank and losses, leaving out columns that no model has."""
    forms = {
        "magnitude_loss": ("Lopez magnitude", ",.6g"),
        "magnitude_quantile": ("Lopez quantile", ".2f"),
        "joint_loss": ("joint VaR, ES", ".3f"),
        "qlike": ("QLIKE", ".3f"),
        "slope": ("slope", ".2f"),
        "r_squared": ("R²", ".3f"),
    }
    names = [name for name in forms if any(row[name] is not None for row in ranking)]
    rows = [
        [
            *(Cell(row["model"]), number(row["rank"], "d")),
            number(row["check_loss"], ",.0f" if row["check_loss"] >= 1000 else "#.4g"),
            *(p_value(row["diebold_mariano_p"]), number(row["binomial_loss"], ",")),
            *(number(row[name], _format_for(row[name], forms[name][1])) for name in names),
        ]
        for row in ranking
    ]
    columns = ["model", ">rank", ">check loss", ">p against best", ">Lopez binomial"]
    return Table(columns + [f">{forms[name][0]}" for name in names], rows)


def _format_for(value: float | None, usual: str) -> str:
    return ".3g" if value and abs(value) >= 1e6 else usual


def sweep(scores: Sequence[Row], ranking: Sequence[Row]) -> Table:
    """Tabulate conditional coverage p-values and ranks by model and confidence, for one horizon."""
    levels = sorted({row["confidence"] for row in scores})
    places = {(row["model"], row["confidence"]): f"rank {row['rank']}" for row in ranking}
    rows = []
    for model, own in grouped(scores, lambda row: row["model"]).items():
        found = {row["confidence"]: row["conditional_finite_p"] for row in own}
        cells = (p_value(found.get(each), places.get((model, each), "")) for each in levels)
        rows.append([Cell(model), *cells])
    return Table(["model", *(f">{level(each)}" for each in levels)], rows)


class Block(NamedTuple):
    """The scores and ranking of one instrument, period and horizon, at all confidences."""

    scores: list[Row]
    ranking: list[Row]

    @property
    def across_confidences(self) -> Table | None:
        """The table that compares confidences, if there are too many to show each in full."""
        many = len({row["confidence"] for row in self.scores}) > MOST_CONFIDENCES
        return sweep(self.scores, self.ranking) if many else None

    def rankings(self) -> list[tuple[list[Row], list[Row]]]:
        """Return the scores and the ranking at each confidence that is shown in full."""
        ranking = grouped(self.ranking, lambda row: row["confidence"])
        scores = grouped(self.scores, lambda row: row["confidence"])
        shown = list(scores)[: 1 if len(scores) > MOST_CONFIDENCES else None]
        return [(scores[each], ranking.get(each, [])) for each in shown]


def blocks(scores: Sequence[Row], ranking: Sequence[Row]) -> dict[tuple[str, str, int], Block]:
    """Group the rows by position, period and horizon."""

    def key(row: Row) -> tuple[str, str, int]:
        return ranking_key(row)[:3]

    ranked = grouped(ranking, key)
    return {at: Block(rows, ranked.get(at, [])) for at, rows in grouped(scores, key).items()}
