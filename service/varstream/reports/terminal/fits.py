"""Fitted parameters as tables."""

from collections.abc import Sequence
from typing import Any

from varstream.reports.terminal.style import show

_SCORES = {"log-likelihood": "log_likelihood", "AIC": "aic", "BIC": "bic"}


def show_fits(fits: Sequence[dict[str, Any]]) -> None:
    for fit in fits:
        errors = fit["standard_errors"]
        rows = [
            [name, f"{value:.6g}", "none" if errors[name] is None else f"{errors[name]:.6g}"]
            for name, value in fit["parameters"].items()
        ]
        rows += [[label, f"{fit[key]:.3f}", ""] for label, key in _SCORES.items()]
        model = "{model} ({p},{q})" if "p" in fit else "{model}"
        title = "{instrument}: " + model + ", {mean} mean, {observations:,} decimal log returns"
        show(title.format_map(fit), ["", ">estimate", ">standard error"], rows)
        if "candidates" in fit:
            tried = [
                [f"({each['p']},{each['q']})", *(f"{each[key]:.3f}" for key in _SCORES.values())]
                for each in fit["candidates"]
            ]
            show("Orders tried", ["(p,q)", *(f">{label}" for label in _SCORES)], tried)
