"""Tables of portfolios: the tree with its limits, the largest contributors, capital and trades."""

from collections.abc import Iterator, Sequence
from typing import Any

from rich.text import Text

from varstream.reports.caveats import portfolio_caveats, position_notes
from varstream.reports.number_formats import amount, level
from varstream.reports.stress_tables import reverse_table, scenario_table, stress_tables
from varstream.reports.tables import Table
from varstream.reports.terminal.style import Cell, console, show, zone
from varstream.reports.var_change_table import var_change_table

Message = dict[str, Any]

_MOST_HEADLINES = 5
_MEASURES = {"var": "VaR", "es": "ES", "loss": "loss", "stress": "stress"}
_STYLES = {"ok": "", "warning": "yellow", "breach": "red", "unchecked": "yellow"}


def show_tree(summaries: Sequence[Message]) -> None:
    """Take each portfolio's summary, with parents before their children."""
    depths: dict[str | None, int] = {}
    rows: list[list[Cell]] = []
    for each in summaries:
        depth = depths[each["portfolio"]] = depths.get(each["parent"], -1) + 1
        unit, live = each["currency"], each["live"] or {}
        oldest = live.get("oldest_price") or {}
        rows.append(
            [
                "  " * depth + each["portfolio"],
                each["as_of"] or "",
                *(amount(each[key], unit) for key in ("var", "es")),
                zone(each["zone"]) if each["zone"] else "",
                (live.get("time") or "").replace("T", " ").removesuffix("Z"),
                *(amount(live.get(key), unit) for key in ("pnl", "next_var")),
                f"{_age(oldest['age'])}, {oldest['instrument']}" if oldest.get("age") else "",
                Text(", ").join(map(_limit, each["limits"])),
            ]
        )
    closes = ["portfolio", "close", ">VaR", ">ES", "zone"]
    show(
        "Portfolios", [*closes, "live at (UTC)", ">P&L", ">VaR now", "oldest price", "limits"], rows
    )
    notes = [(each["portfolio"], note) for each in summaries for note in _notes(each)]
    if notes:
        show("Notes", ["portfolio", "note"], notes)


def show_pending_closes(summaries: Sequence[Message]) -> None:
    """Say once for each universe why its portfolios do not have a newer close yet."""
    pending = (each["pending_close"] for each in summaries)
    for universe, own in sorted({each["universe"]: each for each in pending if each}.items()):
        more = own["missing_count"] - len(own["missing"])
        missing = ", ".join(own["missing"]) + (f" and {more:,} more" if more else "")
        deadline = (own["deadline"] or "the deadline").replace("T", " ").replace("Z", " UTC")
        console().print(
            f"The close of {own['date']} is pending: the portfolios of the universe {universe!r} "
            f"are waiting for {missing}.\nAfter {deadline}, the day closes without any that are "
            "missing, once closes and positions have stopped arriving.\n"
        )


def show_var_changes(summaries: Sequence[Message]) -> None:
    if table := var_change_table(summaries):
        _show_table("Why VaR changed", table)


def show_headline(summaries: Sequence[Message]) -> None:
    """Say in a sentence what each portfolio at the top of the tree risks."""
    tops = [each for each in summaries if not each["parent"] and each["var"] is not None]
    for each in tops[:_MOST_HEADLINES]:
        var, es = (amount(each[key], each["currency"]) for key in ("var", "es"))
        is_whole = each["ready"] and not each["proxied"] and not each["unpriced"]
        console().print(
            f"{each['portfolio']}: the one-day VaR at {level(each['confidence'])} is {var} and the "
            f"ES is {es}, by {each['model']}, at the close of {each['as_of']}."
            + ("" if is_whole else " Part of it is a guess, for want of prices or history."),
            style="bold",
        )


def _age(seconds: float) -> str:
    unit, size = ("s", 1) if seconds < 120 else ("min", 60) if seconds < 7200 else ("h", 3600)
    return f"{seconds / size:.0f} {unit}"


def _limit(limit: Message) -> Text:
    used = "" if limit["used"] is None else f" {limit['used']:.0%}"
    state = "" if limit["state"] == "ok" else f" {limit['state']}"
    return Text(f"{_MEASURES[limit['measure']]}{used}{state}", style=_STYLES[limit["state"]])


def _notes(summary: Message) -> Iterator[str]:
    for limit in summary["limits"]:
        if limit["note"]:
            yield f"its {_MEASURES[limit['measure']]} limit {limit['note']}"
    for name, cause in list(summary["unpriced"].items())[:5]:
        yield f"{name} is left out: {cause}"
    if summary["proxied"]:
        yield f"{summary['proxied']:.1%} of it rests on proxies or on the cautious default"
    yield from portfolio_caveats(summary)


def show_trade(answer: Message) -> None:
    """Take what-if's answer."""
    prices = (
        f"the prices of {answer['time']}" if answer["time"] else f"the close of {answer['as_of']}"
    )
    if "effects" in answer:
        _show_effects(answer, prices)
    else:
        _show_whole_book(answer, prices)
    if "scenario" in answer:
        _show_table("Your scenario", scenario_table([answer["scenario"]], answer["unit"]))
    if "reverse" in answer:
        _show_table(*reverse_table(answer["reverse"], answer["unit"]))


def _show_whole_book(answer: Message, prices: str) -> None:
    guessed = ", ".join(
        each["instrument"] for each in answer["portfolio"].get("unmodelled", ())[:8]
    )
    rows = [
        [
            *(each["model"], level(each["confidence"]), str(each["horizon"])),
            *(amount(each[key], answer["unit"]) for key in ("var", "es")),
            "" if each["ready"] else f"guessed for {guessed}" if guessed else "warming up",
        ]
        for each in answer["risk"]
    ]
    show(f"The book's risk at {prices}", ["model", ">conf.", ">days", ">VaR", ">ES", ""], rows)


def _show_effects(answer: Message, prices: str) -> None:
    rows = [
        [
            each["portfolio"],
            each["model"] or "",
            *(amount(each[k], each["currency"]) for k in ("var_before", "var_after", "change")),
            *(_used(each, key) for key in ("limit_used", "es_limit_used", "stress_limit_used")),
            each["note"] or "",
        ]
        for each in answer["effects"]
    ]
    title = f"One-day VaR at {level(answer['effects'][0]['confidence'])}, at {prices}"
    columns = [
        "portfolio",
        "model",
        ">before",
        ">after",
        ">change",
        "VaR limit",
        "ES limit",
        "stress limit",
        "",
    ]
    show(title, columns, rows)
    rows = [
        [
            *(effect["portfolio"], each["scenario"]),
            *(amount(each[key], effect["currency"]) for key in ("pnl_before", "pnl_after")),
            each["reason"] or "",
        ]
        for effect in answer["effects"]
        for each in effect["stress"]
        if each["pnl_before"] != each["pnl_after"]
        or (each is effect["stress"][-1] and "scenario" in answer)
    ]
    if rows:
        show("P&L under stress", ["portfolio", "scenario", ">before", ">after", ""], rows)


def _used(effect: Message, key: str) -> Text:
    before, after = effect[f"{key}_before"], effect[f"{key}_after"]
    if before is None or after is None:
        return Text()
    return Text(f"{before:.0%} -> {after:.0%}", style="red" if after > 1 else "")


def show_portfolio(forecast: Message, backtest: Message | None, most: int | None = None) -> None:
    """Show the first model's `most` largest component VaRs, and the capital charge if any."""
    unit, book = forecast["unit"], forecast["portfolio"]
    unpriced = book.get("unpriced", {})
    notes = position_notes(book) | unpriced
    if row := next((row for row in forecast["risk"] if "component" in row), None):
        parts = zip(row["component"], book["instruments"], book["amounts"], strict=True)
        rows = [
            [name, amount(held, unit), amount(part, unit), _share(part, row), notes.get(name, "")]
            for part, name, held in sorted(parts, reverse=True)[:most]
        ]
        rows += [[name, "", "left out", "", cause] for name, cause in unpriced.items()][:most]
        rows.append(["diversification saves", "", amount(row["diversification"], unit), "", ""])
        by_model = f"{forecast['instrument']}: {row['model']} at {level(row['confidence'])}"
        columns = ["instrument", ">position", ">component VaR", ">share", ""]
        show(f"Largest contributors to {by_model}", columns, rows)
        if children := book.get("children"):
            of_children = sorted(zip(row["child_component"], children, strict=True), reverse=True)
            rows = [[name, amount(part, unit), _share(part, row)] for part, name in of_children]
            show(f"Children of {by_model}", ["portfolio", ">component VaR", ">share"], rows[:most])
    elif notes:
        show(f"{forecast['instrument']} cannot be valued", ["instrument", "cause"], notes.items())
    for title, table in stress_tables(book, backtest and backtest.get("capital"), unit):
        _show_table(f"{title} for {forecast['instrument']}", table)


def _show_table(title: str, table: Table) -> None:
    show(title, table.columns, [[cell.text for cell in row] for row in table.rows])


def _share(part: float, row: Message) -> str:
    return f"{part / row['var']:.0%}" if row["var"] else ""
