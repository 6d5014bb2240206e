"""What the tests mean, in plain words."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from varstream.reports.number_formats import level, percent
from varstream.validation.assessment import Assessment
from varstream.validation.backtests.all_tests import Row
from varstream.validation.basel import WINDOW
from varstream.validation.periods import WHOLE

SIGNIFICANCE = 0.05

# With fewer expected exceptions than this, the tests have little power, and the verdict says so.
_FEWEST_EXPECTED = 2
# How many other horizons and confidences to name when a passing model fails at those.
_MOST_NAMED = 3


class Verdict(NamedTuple):
    """The backtest result for one instrument and period.

    It is based on the shortest horizon and the highest confidence.
    """

    instrument: str
    period: str
    scores: list[Row]
    ranking: list[Row]
    others: Sequence[Row] = ()
    """The scores at its other horizons and confidences."""

    @property
    def measure(self) -> str:
        return measure(self.scores[0])

    @property
    def passing(self) -> list[str]:
        return [row["model"] for row in self.scores if not failed_tests(row)]

    @property
    def headline(self) -> str:
        passing, count = self.passing, len(self.scores)
        if count == 1:
            return f"{self.scores[0]['model']} {'passes' if passing else 'fails'} the backtest."
        if len(passing) in (0, count):
            return f"{'Every' if passing else 'No'} model passes the backtest."
        verb = "passes" if len(passing) == 1 else "pass"
        return f"Of {count} models, only {_join_with_and(passing)} {verb} the backtest."

    @property
    def comparison(self) -> str:
        """A sentence on which model has the lowest check loss, and if its lead is significant."""
        if len(self.ranking) < 2:
            several = len(self.scores) > 1
            return "The models share no day, so they are not ranked." if several else ""
        best, *rest = self.ranking
        close = [row["model"] for row in rest if not is_rejected(row["diebold_mariano_p"])]
        ending = "by more than chance would explain"
        if close:
            ending = f"but its lead over {_join_with_and(close)} could be chance"
        if tied := [row["model"] for row in self.ranking if row["rank"] == 1][1:]:
            return f"{_join_with_and([best['model'], *tied])} share the lowest check loss."
        shared = ""
        if any(row["horizon"] == 1 and row["days"] > best["days"] for row in self.scores):
            shared = f" on the {best['days']:,} days that all models forecast"
        return f"{best['model']} is the most accurate by check loss{shared}, {ending}."

    @property
    def remarks(self) -> list[str]:
        """Sentences on passing models that fail at other measures, and then the comparison."""
        passing, found = self.passing, []
        failed = (row for row in self.others if row["model"] in passing and failed_tests(row))
        for model, rows in grouped(failed, lambda row: row["model"]).items():
            measures = [measure(row) for row in rows]
            if len(measures) > _MOST_NAMED + 1:
                measures[_MOST_NAMED:] = [f"{len(measures) - _MOST_NAMED} more"]
            found.append(f"However, {model} fails for {_join_with_and(measures)}.")
        return [*found, *filter(None, [self.comparison])]

    def sentences(self) -> list[str]:
        each = [f"{row['model']} {explain_score(row)}" for row in self.scores]
        return [self.headline, *each, *self.remarks]


def verdicts(assessment: Assessment) -> list[Verdict]:
    ranking = grouped(assessment.ranking, ranking_key)
    found = []
    for rows in grouped(assessment.scores, lambda row: ranking_key(row)[:2]).values():
        key = ranking_key(rows[0])
        own = [row for row in rows if ranking_key(row) == key]
        found.append(Verdict(key[0], key[1], own, ranking.get(key, []), rows[len(own) :]))
    return found


def ranking_key(row: Row) -> tuple[str, str, int, float]:
    """Return what models must have in common to be ranked against each other."""
    return (
        position(row["instrument"], row["side"]),
        row["period"],
        row["horizon"],
        row["confidence"],
    )


def position(instrument: str, side: str) -> str:
    """Name what is at risk. Each side of an instrument has a verdict and a ranking of its own."""
    return f"{instrument} (short)" if side == "short" else instrument


def grouped(rows: Iterable[Row], key: Callable[[Row], Any]) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def measure(row: Row) -> str:
    """Name a row's risk measure, such as "1-day VaR at 99%"."""
    return f"{row['horizon']}-day VaR at {level(row['confidence'])}"


def is_rejected(p_value: float | None) -> bool:
    return p_value is not None and p_value <= SIGNIFICANCE


def expected(row: Row) -> float:
    """Return the number of exceptions expected of a correct model."""
    return float(row["days"] * (1 - row["confidence"]))


def failed_tests(row: Row) -> list[str]:
    """Return the reasons why a model fails, as clauses. It passes if there are none.

    Only three tests decide: coverage (Kupiec), independence (Christoffersen) and expected shortfall
    (Z2). If all ten did, even a correct model would often fail one by chance.
    """
    found = []
    if is_rejected(row["kupiec_finite_p"]):
        many = row["exceptions"] > expected(row)
        found.append("it understates risk" if many else "it overstates risk")
    if is_rejected(row["independence_finite_p"]):
        found.append("its exceptions depend on one another")
    if is_rejected(row["z2_finite_p"]):
        found.append("its expected shortfall is too low")
    return found


def explain_score(row: Row) -> str:
    """Describe a model's result, continuing a sentence that starts with the model's name."""
    found, count = failed_tests(row), row["exceptions"]
    unit = "day" if row["horizon"] == 1 else "separate window"
    text = f"fails: {_join_with_and(found)}." if found else "passes."
    text += (
        f" It had {_counted(count, 'exception')} in {_counted(row['days'], unit)}, "
        f"where {expected(row):,.1f} were expected."
    )
    if row["horizon"] > 1:
        text += f" Of all overlapping windows, {percent(row['overlapping_hit_rate'])} had one."
    if not found and expected(row) < _FEWEST_EXPECTED:
        text += " So short a sample would let most wrong models pass."
    if row["zone"]:
        red = row["days_in_zone"]["red"]
        text += f" It ends in the {row['zone']} zone"
        text += f", and was red on {_counted(red, 'day')}." if red else "."
        if row["period"] == WHOLE.name and row["days"] < WINDOW:
            text += f" The zones are for {WINDOW} days; for so few, it is {row['traffic_light']}."
    return text


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _join_with_and(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
