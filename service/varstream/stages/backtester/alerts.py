"""Which backtest results are worth an alert, and how they are put."""

from typing import Any

from varstream.stages.core.active_alerts import ActiveAlerts, AlertKey, figure
from varstream.stages.core.records import Output


def raise_alerts(
    day: int,
    realized: float,
    unit: str,
    result: dict[str, Any],
    previous_zone: str,
    ledger: ActiveAlerts,
    revision: int,
    output: Output,
) -> None:
    """Raise the alerts that one model's result calls for."""
    zone = result["zone"]
    figures = {
        "realized": realized,
        **{key: result[key] for key in ("var", "window", "exceptions", "zone")},
        "previous_zone": previous_zone,
    }

    def alert(kind: str, severity: str, what: str) -> None:
        what += f": {result['exceptions']} exceptions in {result['window']} days"
        subject = AlertKey(day, kind, result["model"], result["confidence"])
        ledger.alert(subject, severity, what, figures, revision, output)

    if zone != previous_zone:
        severity = "critical" if zone == "red" else "warning" if result["hit"] else "info"
        alert("zone_changed", severity, f"went from {previous_zone} to {zone}")
    if zone == "red" and result["hit"]:
        loss = f"lost {figure(-realized, unit)} against a VaR of {figure(result['var'], unit)}"
        alert("red_zone_exception", "critical", f"{loss} in the red zone")
