"""The risk dashboard: how one model does on all instruments, and all models on one."""

from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard, Row
from panels import ZONES, board, chart, choice, chosen, listing, number, setting, zone_names

_RETURNS = 'unit="log_return"'
_MODEL = chosen("source", "model", "confidence")


def build() -> Dashboard:
    zones = f"varstream_zone_instruments{{{chosen('source')}}}"
    return (
        board("risk", "VaR, exceptions and Basel zones. Time is that of the scrape.", "7d")
        .with_variable(choice("source", "varstream_zone_instruments", "varstream"))
        .with_variable(choice("model", zones))
        .with_variable(choice("confidence", zones, "0.99"))
        .with_variable(choice("instrument", f"varstream_basel_zone{{{chosen('source')}}}"))
        .with_panel(number("Red", _in_zone("red"), "red"))
        .with_panel(number("Yellow", _in_zone("yellow"), "yellow"))
        .with_panel(number("Green", _in_zone("green"), "green"))
        .with_panel(
            number("Instruments", "sum(varstream_instruments)", width=3).description(
                "Without books, which the zones count too."
            )
        )
        .with_panel(number("Stale", "sum(varstream_stale_instruments)", "orange", width=3))
        .with_panel(
            number(
                "Faulty data", "sum(varstream_data_quality_instruments)", "orange", width=3
            ).description("Feeds with a stale price, filled days or a recent gap.")
        )
        .with_panel(
            number(
                "Over the cap",
                "max(sum by (role) (varstream_instruments_over_cap))"
                " + (sum(max by (partition) (varstream_portfolios_over_cap)) or vector(0))",
                "orange",
                width=3,
            ).description("Counted in the zones, but missing below. See the caps under [metrics].")
        )
        .with_panel(_zones())
        .with_panel(_red_by_model())
        .with_panel(_instruments())
        .with_row(Row("$instrument"))
        .with_panel(_risk())
        .with_panel(_volatility())
        .with_panel(_exceptions())
    )


def _in_zone(zone: str) -> str:
    return f'sum(varstream_zone_instruments{{{_MODEL}, zone="{zone}"}})'


def _zones() -> Any:
    panel = chart("Instruments by zone", "locale", {zone: _in_zone(zone) for zone in ZONES})
    for zone in ZONES:
        panel.override_by_name(zone, [setting("color", {"mode": "fixed", "fixedColor": zone})])
    return panel.decimals(0)


def _red_by_model() -> Any:
    red = f'varstream_zone_instruments{{{chosen("confidence")}, zone="red"}}'
    lines = {"{{model}} ({{source}})": f"sum by (source, model) ({red})"}
    return chart("Red instruments by model", "locale", lines).decimals(0)


def _instruments() -> Any:
    def column(metric: str, labels: str = _MODEL) -> str:
        return f"max by (instrument) (varstream_{metric}{{{labels}}})"

    columns = {
        "Exceptions": column("exceptions"),
        "Zone": column("basel_zone"),
        "VaR": column("value_at_risk", f"{_MODEL}, {_RETURNS}"),
        "VaR in money or units": column("value_at_risk", f'{_MODEL}, unit!="log_return"'),
        "ES": column("expected_shortfall", f"{_MODEL}, {_RETURNS}"),
        "Volatility": column("volatility", f"{chosen('source', 'model')}, {_RETURNS}"),
        "Last close": f"1000 * {column('last_close_timestamp_seconds', chosen('source'))}",
    }
    panel = listing("Instruments, worst first", columns)
    panel.override_by_name("Zone", zone_names())
    panel.override_by_name("Last close", [setting("unit", "time:YYYY-MM-DD")])
    for name in ("VaR", "ES", "Volatility"):
        panel.override_by_name(name, [setting("unit", "percentunit"), setting("decimals", 2)])
    return panel


def _by_model(metric: str, *labels: str) -> str:
    """`max` drops the worker's labels, so that a line goes on when its partition moves."""
    return f"max by (model) (varstream_{metric}{{{chosen('instrument', 'source', *labels)}}})"


def _risk() -> Any:
    lines = {
        "VaR, {{model}}": _by_model("value_at_risk", "confidence"),
        "ES, {{model}}": _by_model("expected_shortfall", "confidence"),
    }
    return chart("Next-day VaR and expected shortfall", "locale", lines, 8)


def _volatility() -> Any:
    return chart("Next-day volatility", "locale", {"{{model}}": _by_model("volatility")}, 8)


def _exceptions() -> Any:
    lines = {"{{model}}": _by_model("exceptions", "confidence")}
    return chart("Exceptions in 250 days", "locale", lines, 8).decimals(0)
