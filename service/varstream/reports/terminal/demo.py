"""The demo's extra tables: correlations, red-zone episodes, and the alerts its webhook received."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from varstream.models.multivariate.ewma_covariance import correlation, from_triangle
from varstream.reports.number_formats import level
from varstream.reports.terminal.style import show

Message = dict[str, Any]


def show_correlations(parts: Sequence[Message]) -> None:
    """Show the matrix that these `covariance` messages make up."""
    names = parts[0]["instruments"]
    matrix = from_triangle([row for part in parts for row in part["covariance"]])
    rows = [
        [name, *(f"{value:.2f}" for value in values[:row])]
        for row, (name, values) in enumerate(zip(names, correlation(matrix), strict=True))
    ]
    title = f"Next-day correlations as of {parts[0]['as_of']}"
    show(title, ["", *(f">{name}" for name in names[:-1])], rows[1:])


@dataclass
class Episode:
    instrument: str
    model: str
    began: str
    ended: str | None = None
    """The first day that was no longer red."""
    most_exceptions: int = 0


def red_episodes(alerts: Iterable[Message], confidence: float) -> list[Episode]:
    """Find the stretches in the red zone, in `alerts` that are in order for each instrument."""
    episodes, current = [], {}
    for alert in alerts:
        if alert.get("confidence") != confidence or "zone" not in alert:
            continue
        key = alert["instrument"], alert["model"]
        if alert["zone"] == "red":
            if key not in current:
                current[key] = Episode(*key, alert["date"])
                episodes.append(current[key])
            current[key].most_exceptions = max(current[key].most_exceptions, alert["exceptions"])
        elif key in current:
            current.pop(key).ended = alert["date"]
    return sorted(episodes, key=lambda episode: (episode.began, episode.instrument, episode.model))


def show_episodes(episodes: Sequence[Episode], confidence: float) -> None:
    rows = [
        [each.instrument, each.model, each.began, each.ended or "now", str(each.most_exceptions)]
        for each in episodes
    ]
    columns = ["instrument", "model", "from", "until", ">most exceptions"]
    show(f"Red-zone episodes at {level(confidence)}", columns, rows)


def show_webhook_alerts(alerts: Sequence[Message]) -> None:
    """Show the newest of the alerts that a hook has received."""
    newest = max(alerts, key=lambda alert: (alert["date"], alert["id"]))
    title = f"A local webhook received {len(alerts)} signed red-zone alerts. The newest:"
    row = [newest["date"], newest["severity"], newest["summary"]]
    show(title, ["date", "severity", "summary"], [row])


def show_simulated_day(day: str, alerts: Sequence[Message]) -> None:
    """Show the limits' alerts of the day that the demo makes up."""
    rows = [
        [each["time"][11:16], each["severity"], each["kind"], each["summary"]]
        for each in alerts
        if each["date"] == day and each["kind"].startswith("limit")
    ]
    title = f"A simulated day, {day}, on which oil slides and recovers"
    show(title, ["UTC", "severity", "kind", "summary"], rows)
