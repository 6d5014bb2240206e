"""The backtester's alerts: a change of Basel zone, and an exception in the red zone."""

from varstream.stages.backtester.decoding import split_columns
from varstream.stages.backtester.encoding import PackedBacktest
from varstream.stages.backtester.rolling_window import Scores
from varstream.stages.core.active_alerts import ActiveAlerts, AlertKey, figure
from varstream.stages.core.records import Output
from varstream.validation import basel


def raise_alerts(
    backtest: PackedBacktest, scores: Scores, unit: str, alerts: ActiveAlerts, output: Output
) -> None:
    realized, columns = backtest.realized or 0.0, split_columns(backtest.columns)
    for (model, confidence), score in zip(columns, scores.tolist(), strict=True):
        var, hit, window, exceptions, exceptions_before, *_ = score
        zone, previous = (basel.zone(each, confidence) for each in (exceptions, exceptions_before))
        due = []
        if zone != previous:
            severity = "critical" if zone == "red" else "warning" if hit else "info"
            due.append(("zone_changed", severity, f"went from {previous} to {zone}"))
        if zone == "red" and hit:
            loss = f"lost {figure(-realized, unit)} against a VaR of {figure(var, unit)}"
            due.append(("red_zone_exception", "critical", f"{loss} in the red zone"))
        for kind, severity, event in due:
            figures = {"realized": realized, "var": var, "window": window, "exceptions": exceptions}
            figures |= {"zone": zone, "previous_zone": previous}
            summary = f"{event}: {exceptions} exceptions in {window} days"
            key = AlertKey(backtest.day, kind, model, confidence)
            alerts.alert(key, severity, summary, figures, backtest.revision, output)
