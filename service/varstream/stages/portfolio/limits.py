"""The life cycle of a limit: a warning, a breach, a worse breach, and the all-clear."""

from bisect import bisect_left
from typing import Any, NamedTuple

from varstream.stages.config.portfolios import DatedSettings
from varstream.stages.core.active_alerts import figure
from varstream.stages.portfolio.risk import PortfolioRisk
from varstream.stages.portfolio.stress.scenarios import worst

_WORSE = 1.2  # a breach is announced again at this multiple of the figure last announced
_CLEARED = 0.9  # a breach or a warning stands until the figure is under this share of its threshold
_WORDS = {"var": "VaR", "es": "ES", "loss": "loss", "stress": "stress loss"}


class Reading(NamedTuple):
    """One limit beside the figure that it is on."""

    measure: str
    limit: float
    value: float | None
    model: str | None
    note: str | None
    """Why there is no value, or what is wrong with it."""
    scenario: str | None = None


class LimitAlert(NamedTuple):
    kind: str
    severity: str
    summary: str
    reading: Reading
    reminder: bool = False


class _State(NamedTuple):
    entered: int = 0
    """The trading day on which it was entered."""
    at_close: bool = False
    state: str = "ok"
    announced: float = 0.0
    """The figure in the last alert of a breach."""
    day: int = 0
    """The trading day of that figure."""
    note: str | None = None


def read_limits(limits: DatedSettings, risk: PortfolioRisk, pnl: float | None) -> list[Reading]:
    readings, unpriced = [], next(iter(risk.book.holdings.unpriced.values()), None)
    of_risk = {"var": limits.limit, "es": limits.es_limit}
    if of_risk := {measure: limit for measure, limit in of_risk.items() if limit is not None}:
        row = risk.headline() if risk.book.market.is_warmed_up else None
        note = None
        if not row:
            note = f"cannot be checked: {unpriced or 'no model has enough history yet'}"
        elif unpriced:
            note = "is checked on part of the book only, as some positions have no price or rate"
        elif row["model"] != risk.models[0]:
            note = f"is checked on {row['model']}, as {risk.models[0]} has no figure"
        for measure, limit in of_risk.items():
            value, model = (row[measure], row["model"]) if row else (None, None)
            readings.append(Reading(measure, limit or 0.0, value, model, note))
    if limits.loss_limit is not None:
        loss, note = None, "cannot be checked: the P&L is not known"
        if pnl is not None:
            loss, note = 0.0 - pnl, None
        readings.append(Reading("loss", limits.loss_limit, loss, None, note))
    if limits.stress_limit is not None:
        readings.append(_read_stress(limits.stress_limit, risk.stress))
    return readings


def _read_stress(limit: float, results: list[dict[str, Any]]) -> Reading:
    failed = [each["scenario"] for each in results if each["pnl"] is None]
    if (found := worst(results)) is None:
        cause = "no scenario can be computed" if results else "there are no scenarios"
        return Reading("stress", limit, None, None, f"cannot be checked: {cause}")
    note = (
        f"is checked without {', '.join(failed[:5])}, which cannot be computed" if failed else None
    )
    return Reading("stress", limit, 0.0 - found["pnl"], None, note, found["scenario"])


def share_used(value: float | None, limit: float | None) -> float | None:
    """Return None where no share can be told, as of a limit of zero."""
    return None if value is None or not limit or limit < 1e-100 else max(0.0, value) / limit


class LimitStates:
    """Each limit's changes of state, in order. A correction takes back those of its closes."""

    def __init__(self, stored: dict[str, list[Any]]) -> None:
        self._changes = {
            measure: [_State(*each) for each in own] for measure, own in stored.items()
        }

    @classmethod
    def breached(cls, var: float, day: int) -> "LimitStates":
        """Return the states after a breach of the VaR limit that no correction can take back."""
        return cls({"var": [_State(0, False, "breach", var, day)]})

    def encode(self) -> dict[str, list[Any]]:
        changes = sorted(self._changes.items())
        return {measure: [[*each] for each in own] for measure, own in changes if own}

    def supersede(self, first: int) -> None:
        """What was said during a day was true of the prices then, and so it stands."""
        for changes in self._changes.values():
            changes[:] = [each for each in changes if not each.at_close or each.entered < first]

    def forget(self, through: int) -> None:
        for changes in self._changes.values():
            del changes[: max(bisect_left(changes, (through, False)) - 1, 0)]

    def use(self, reading: Reading) -> dict[str, Any]:
        """Return a `LimitUse`."""
        changes = self._changes.get(reading.measure) or [_State()]
        state = "unchecked" if reading.value is None else changes[-1].state
        return reading._asdict() | {
            "used": share_used(reading.value, reading.limit),
            "state": state,
        }

    def end_others(self, readings: list[Reading], day: int, intraday: bool) -> None:
        """A limit that has been removed starts afresh if it comes back."""
        for measure in self._changes.keys() - {each.measure for each in readings}:
            place, before = self._before(measure, day, intraday)
            if before.state != "ok" or before.note:
                self._insert(measure, place, _State(), day, intraday)

    def _before(self, measure: str, day: int, intraday: bool) -> tuple[int, _State]:
        """Return where a change belongs, and the state before it.

        A close can come after the next day's first bars, and then must not undo what they found.
        """
        changes = self._changes.setdefault(measure, [])
        place = len(changes) if intraday else sum(each.entered <= day for each in changes)
        return place, changes[place - 1] if place else _State()

    def _insert(self, measure: str, place: int, state: _State, day: int, intraday: bool) -> None:
        changes = self._changes[measure]
        entered = max(day, changes[place - 1].entered) if place else day
        changes.insert(place, state._replace(entered=entered, at_close=not intraday))

    def check(
        self, reading: Reading, warn_at: float, unit: str, day: int, intraday: bool
    ) -> list[LimitAlert]:
        """Move a limit on, and return the alerts that are due."""
        place, before = self._before(reading.measure, day, intraday)
        after, alerts = _advance(before, reading, warn_at, unit, day, at_close=not intraday)
        if reading.note and reading.note != before.note:
            limit = f"{_WORDS[reading.measure]} limit of {figure(reading.limit, unit)} {unit}"
            alerts.append(
                LimitAlert(
                    "limit_unchecked", "warning", f"has a {limit} that {reading.note}", reading
                )
            )
        if (after := after._replace(note=reading.note)) != before:
            self._insert(reading.measure, place, after, day, intraday)
        return alerts


def _advance(
    before: _State, reading: Reading, warn_at: float, unit: str, day: int, *, at_close: bool
) -> tuple[_State, list[LimitAlert]]:
    value, limit, word = reading.value, reading.limit, _WORDS[reading.measure]
    if value is None:
        return before, []
    has = f"has {'an' if word == 'ES' else 'a'} {word} of {figure(value, unit)} {unit}"
    has += f" in {reading.scenario}" if reading.scenario else ""
    of_limit = f"its limit of {figure(limit, unit)}"
    # Each day's loss starts from nothing, so yesterday's state does not carry over.
    standing = "ok" if reading.measure == "loss" and day > before.day else before.state
    if value > limit:
        summary = f"{has}, over {of_limit}"
        if standing != "breach" or value >= _WORSE * before.announced:
            alert = LimitAlert("limit_breach", "critical", summary, reading)
            return before._replace(state="breach", announced=value, day=day), [alert]
        reminder = LimitAlert("limit_breach", "critical", summary, reading, True)
        return before, [reminder] if at_close else []
    if standing == "breach" and value > _CLEARED * limit:
        return before, []
    threshold = warn_at * limit * (_CLEARED if standing == "warning" else 1)
    state = "warning" if value > 0 and value >= threshold else "ok"
    alerts = []
    if before.state == "breach":
        has = "has no loss" if reading.measure == "loss" and value <= 0 else has
        alerts.append(
            LimitAlert("limit_cleared", "info", f"{has}, back within {of_limit}", reading)
        )
    if state == "warning" and standing == "ok":
        summary = f"{has}, {value / limit:.0%} of {of_limit}"
        alerts.append(LimitAlert("limit_warning", "warning", summary, reading))
    changed = alerts or state != before.state
    return before._replace(state=state, announced=0.0, day=day) if changed else before, alerts
