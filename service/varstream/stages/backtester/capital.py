"""A portfolio's capital charge, from its forecast and the backtest of the same close."""

from collections.abc import Mapping
from typing import Any

from varstream.stages.backtester.decoding import Column
from varstream.stages.backtester.rolling_window import Counts
from varstream.validation import basel, frtb


def capital(inputs: dict[str, Any], by_column: Mapping[Column, Counts]) -> Any:
    """Give None until the model has a day with a VaR behind it at 99%.

    A forecast counts exceptions as the rules say, but only since it began to. So the backtest's own
    counts are a floor, which carries a desk's record through an upgrade.
    """
    scored = {
        level: own for (model, level, _), own in by_column.items() if model == inputs["model"]
    }
    reported = inputs.get("exceptions") or {}
    at_99, at_975 = scored.get(basel.CAPITAL_CONFIDENCE), scored.get(frtb.CONFIDENCE)
    if not (at_99 or reported):
        return None
    days = max(reported.get("days", 0), at_99.window if at_99 else 0)
    is_behind = reported.get("days", 0) < days
    exceptions = max(reported.get("at_99", 0), at_99.exceptions if at_99 and is_behind else 0)
    others = max(reported.get("at_975", 0), at_975.exceptions if at_975 and is_behind else 0)
    multiplier = basel.multiplier(exceptions, basel.CAPITAL_CONFIDENCE) or 0.0
    charge = basel.charge(inputs["var"], inputs["average_var"], multiplier, inputs["specific_risk"])
    passes = basel.desk_passes(exceptions, others, days if at_975 or not is_behind else 0)
    result = inputs | {
        "multiplier": multiplier,
        "charge": charge,
        "frtb_multiplier": basel.frtb_multiplier(exceptions),
        "desk_passes": passes,
    }
    if of_frtb := inputs.get("frtb"):
        stressed = inputs["stressed_var"], inputs["average_stressed_var"], multiplier
        result["charge_with_stress"] = charge + basel.charge(*stressed, 0)
        figures = of_frtb["imcc"], of_frtb["average_imcc"], basel.frtb_multiplier(exceptions)
        result["frtb_charge"] = basel.charge(*figures, 0)
    return result
