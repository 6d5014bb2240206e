"""Tables of a portfolio's largest VaR contributors and of its capital charge."""

from typing import Any

from varstream.reports.number_formats import amount, level
from varstream.reports.terminal.style import show

Message = dict[str, Any]


def show_portfolio(forecast: Message, backtest: Message | None, most: int | None = None) -> None:
    """Show the first model's `most` largest component VaRs, and the capital charge if any."""
    unit, book = forecast["unit"], forecast["portfolio"]
    unmodelled = {
        each["instrument"]: each["reason"].replace("_", " ") for each in book["unmodelled"]
    }
    if row := next((row for row in forecast["risk"] if "component" in row), None):
        parts = zip(row["component"], book["instruments"], book["amounts"], strict=True)
        rows = [
            [
                name,
                amount(held, unit),
                amount(part, unit),
                _share(part, row),
                unmodelled.get(name, ""),
            ]
            for part, name, held in sorted(parts, reverse=True)[:most]
        ]
        rows.append(["diversification saves", "", amount(row["diversification"], unit), "", ""])
        title = f"Largest contributors to {forecast['instrument']}"
        title += f": {row['model']} at {level(row['confidence'])}"
        show(title, ["instrument", ">position", ">component VaR", ">share", ""], rows)
    elif unmodelled:
        show(
            f"{forecast['instrument']} cannot be valued",
            ["instrument", "cause"],
            unmodelled.items(),
        )
    if capital := backtest and backtest.get("capital"):
        desk = {True: "passes", False: "fails", None: ""}[capital["desk_passes"]]
        sums = [amount(capital[key], unit) for key in ("var", "average_var", "charge")]
        columns = [">10-day VaR", ">60-day mean", ">charge", ">multiplier", ">FRTB", "desk test"]
        cells = [*sums, f"{capital['multiplier']:.2f}", f"{capital['frtb_multiplier']:.2f}", desk]
        show(f"Capital for {forecast['instrument']}", columns, [cells])


def _share(part: float, row: Message) -> str:
    return f"{part / row['var']:.0%}" if row["var"] else ""
