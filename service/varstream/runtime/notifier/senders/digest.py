"""The message that a person reads: the gravest alerts first, and as many as the service takes."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, get_args

from varstream.messages.alerts import Severity

Alert = dict[str, Any]

_MOST_LINES = 15  # more alerts than this are not read in a chat
_LONGEST_LINE = 400  # characters, so that one alert cannot take a whole digest
_CUT = "..."  # not the one character, which would more than halve what an SMS holds


class Digest:
    """One alert or many. Names appear only in the body, never in the title."""

    def __init__(self, alerts: Sequence[Alert]) -> None:
        self._alerts = _gravest_first(alerts)
        self.severity: Severity = self._alerts[0]["severity"]
        what = f"{self.severity} alert" if len(alerts) == 1 else f"{len(alerts):,} alerts"
        self.title = f"varstream: {what}"

    def body(self, fits: Callable[[str], bool], newline: str) -> str:
        """Return the fullest body that fits. The last resort is the start of the gravest alert."""
        for lines in self._fullest_first():
            if fits(body := newline.join(lines)):
                return body
        line = _line(self._alerts[0])
        too_long = bisect_left(range(len(line)), True, key=lambda n: not fits(line[:n] + _CUT))
        return line[: max(too_long - 1, 0)] + _CUT

    def _fullest_first(self) -> Iterator[list[str]]:
        alerts = self._alerts
        if len(alerts) == 1:
            yield [_line(alerts[0]), _plain(f"id: {alerts[0]['id']}")]
        else:
            counts = Counter(alert["severity"] for alert in alerts)
            head = ", ".join(f"{count:,} {severity}" for severity, count in counts.items())
            head += f"; instruments: {len({alert['instrument'] for alert in alerts}):,}"
            lines = [_shortened(_line(alert)) for alert in alerts[:_MOST_LINES]]
            for shown in range(len(lines), 0, -1):
                rest = len(alerts) - shown
                tail = [f"and {rest:,} more, on the alerts topic"] if rest else []
                yield [head, *lines[:shown], *tail]
        yield [_line(alerts[0])]


def _gravest_first(alerts: Sequence[Alert]) -> list[Alert]:
    """Order by severity, with reminders after what is new.

    Among equals, instruments take turns and so do kinds, so that a thousand red zones cannot hide
    one limit breach. A turn starts with the limit breaches, and with the newest day.
    """
    ranked = sorted(alerts, key=lambda a: (a["kind"] == "limit_breach", a["date"]), reverse=True)
    turns: Counter[tuple[object, ...]] = Counter()

    def turn(*group: object) -> int:
        turns[group] += 1
        return turns[group]

    def place(alert: Alert) -> tuple[int, ...]:
        gravity = -get_args(Severity).index(alert["severity"]), bool(alert.get("reminder"))
        of_instrument = turn(gravity, alert["instrument"])
        return *gravity, of_instrument, turn(gravity, of_instrument, alert["kind"])

    return sorted(ranked, key=place)


def _line(alert: Alert) -> str:
    return _plain(f"{alert['date']} {alert['summary']}")


def _plain(text: str) -> str:
    """Put text on one line, and break up mentions such as @everyone, which Apprise lets through."""
    return " ".join(text.splitlines()).replace("@", "@\N{ZERO WIDTH SPACE}")


def _shortened(line: str) -> str:
    return line if len(line) <= _LONGEST_LINE else line[:_LONGEST_LINE] + _CUT
