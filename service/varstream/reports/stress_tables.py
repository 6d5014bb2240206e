"""A portfolio's stress tests and capital as tables of text, for the terminal and the report."""

from collections.abc import Iterator, Sequence
from typing import Any

from varstream.reports.number_formats import amount
from varstream.reports.tables import Cell, Table

Message = dict[str, Any]


def _table(columns: list[str], rows: Sequence[Sequence[str]]) -> Table:
    return Table(columns, [[Cell(text) for text in row] for row in rows])


def stress_tables(book: Message, capital: Message | None, unit: str) -> Iterator[tuple[str, Table]]:
    """Yield each table with its title. `book` is a forecast's `portfolio`, or a summary."""
    if results := book.get("stress"):
        yield "Stress scenarios", scenario_table(results, unit)
    if past := [*book.get("worst_days", ())[:3], *book.get("worst_spans", ())[:3]]:
        rows = [[each["first"], each["last"], amount(each["pnl"], unit)] for each in past]
        yield "Worst stored days and ten-day spans", _table(["from", "through", ">P&L"], rows)
    if reverse := book.get("reverse"):
        yield reverse_table(reverse, unit)
    if capital:
        yield (
            "Capital",
            _table(
                ["figure", ">today", ">60-day mean", ">charge", "note"], _capital(capital, unit)
            ),
        )


def scenario_table(results: Sequence[Message], unit: str) -> Table:
    """The worst come first, after any that cannot be computed."""
    rows = []
    for each in sorted(results, key=lambda each: (each["pnl"] is not None, each["pnl"] or 0)):
        parts = (
            f"{c['instrument']} {amount(c['pnl'], unit)}" for c in each.get("contributors", ())
        )
        pnl = "unknown" if each["pnl"] is None else amount(each["pnl"], unit)
        proxied = f"{each['proxied']:.1%}" if each["proxied"] else ""
        rows.append([each["scenario"], pnl, proxied, each.get("reason") or ", ".join(parts)])
    return _table(["scenario", ">P&L", ">on proxies", "largest contributors"], rows)


def reverse_table(reverse: Message, unit: str) -> tuple[str, Table]:
    title = f"The most likely move that loses {amount(reverse['loss'], unit)}"
    if reverse["sigmas"] is None:
        return title, _table(["there is none"], [[reverse["reason"]]])
    rows = [
        [e["instrument"], f"{e['move']:+.4g}", amount(e["pnl"], unit)] for e in reverse["moves"]
    ]
    title += f", {reverse['sigmas']:.1f} standard deviations away"
    return title, _table(["instrument", ">move", ">P&L"], rows[:10])


def _capital(capital: Message, unit: str) -> list[list[str]]:
    def sums(*values: float) -> list[str]:
        return [amount(each, unit) for each in values]

    days = capital.get("averaged_days") or 60
    note = f"multiplier {capital['multiplier']:.2f}" + f"; mean of only {days} days" * (days < 60)
    rows = [["10-day VaR", *sums(capital["var"], capital["average_var"], capital["charge"]), note]]
    if frtb := capital.get("frtb"):
        stressed = (
            capital[key] for key in ("stressed_var", "average_stressed_var", "charge_with_stress")
        )
        note = f"{capital['stressed_from']} to {capital['stressed_to']}; the charge is for both"
        note += f"; history from {capital['history_from']}"
        if capital["stressed_proxied"]:
            note += f"; {capital['stressed_proxied']:.1%} has no history then"
        rows.append(["stressed VaR", *sums(*stressed), note])
        note = f"multiplier {capital['frtb_multiplier']:.2f}"
        if frtb["assumed"]:
            note += f"; {frtb['assumed']:.0%} has a default risk class or liquidity horizon"
        rows.append(
            ["FRTB ES", *sums(frtb["imcc"], frtb["average_imcc"], capital["frtb_charge"]), note]
        )
    elif reason := capital.get("stressed_reason"):
        rows.append(["stressed VaR", "", "", "", reason])
    desk = {True: "passes", False: "fails", None: "too few days"}[capital["desk_passes"]]
    if counts := capital.get("exceptions"):
        desk += f": {counts['at_99']} exceptions at 99% and {counts['at_975']} at 97.5%"
        desk += f" in {counts['days']} days"
        if capital["desk_passes"] is False:
            desk += ", counting any day without a P&L or a VaR"
    rows.append(["desk test", "", "", "", desk])
    if test := capital.get("attribution"):
        spearman = "none" if test["spearman"] is None else f"{test['spearman']:.2f}"
        figures = f"Spearman {spearman}, KS {test['ks']:.3f} in {test['days']} days"
        rows.append(["P&L attribution", "", "", "", f"{test['zone'] or 'too few days'}: {figures}"])
    return rows
