"""The backtester's alerts: a change of Basel zone, and an exception in the red zone."""

import numpy as np

from varstream.stages.backtester.decoding import split_columns
from varstream.stages.backtester.encoding import PackedBacktest
from varstream.stages.backtester.rolling_window import SCORE
from varstream.stages.core.active_alerts import ActiveAlerts, AlertKey, figure
from varstream.stages.core.records import Output, side_field
from varstream.validation import basel


def raise_alerts(backtest: PackedBacktest, unit: str, alerts: ActiveAlerts, output: Output) -> None:
    realized, columns = backtest.realized or 0.0, split_columns(backtest.columns)
    scores = np.frombuffer(backtest.scores, SCORE)
    for (model, confidence, short), var, counts in zip(
        columns, scores["var"].tolist(), scores["counts"].tolist(), strict=True
    ):
        hit, hit_left, window, exceptions, *_ = counts
        if not (hit or hit_left):
            continue
        zone = basel.zone(exceptions, confidence)
        previous = basel.zone(exceptions - hit + hit_left, confidence)
        due = []
        if zone != previous:
            severity = "critical" if zone == "red" else "warning" if hit else "info"
            due.append(("zone_changed", severity, f"went from {previous} to {zone}"))
        if zone == "red" and hit:
            move = f"rose {figure(realized, unit)}" if short else f"lost {figure(-realized, unit)}"
            loss = f"{move} against a VaR of {figure(var, unit)}"
            due.append(("red_zone_exception", "critical", f"{loss} in the red zone"))
        for kind, severity, event in due:
            figures = {"realized": realized, "var": var, "window": window, "exceptions": exceptions}
            figures |= {"zone": zone, "previous_zone": previous, **side_field(short)}
            summary = f"{event}: {exceptions} exceptions in {window} days"
            summary += " on the short side" * short
            key = AlertKey(backtest.day, kind, model, confidence)
            alerts.alert(key, severity, summary, figures, backtest.revision, output)
