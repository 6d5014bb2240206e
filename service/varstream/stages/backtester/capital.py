"""A portfolio's capital charge, from its forecast and the backtest of the same close."""

from collections.abc import Mapping
from typing import Any

from varstream.stages.backtester.decoding import Column
from varstream.validation import basel


def capital(inputs: dict[str, Any], by_column: Mapping[Column, int]) -> Any:
    """Take the exceptions by model and confidence. Give None until the model is scored at 99%."""
    counts = {level: n for (model, level, _), n in by_column.items() if model == inputs["model"]}
    exceptions = counts.get(basel.CAPITAL_CONFIDENCE)
    multiplier = exceptions is not None and basel.multiplier(exceptions, basel.CAPITAL_CONFIDENCE)
    if exceptions is None or not multiplier:
        return None
    charge = basel.charge(inputs["var"], inputs["average_var"], multiplier, inputs["specific_risk"])
    return inputs | {
        "multiplier": multiplier,
        "charge": charge,
        "frtb_multiplier": basel.frtb_multiplier(exceptions),
        "desk_passes": basel.desk_passes(exceptions, counts[0.975]) if 0.975 in counts else None,
    }
