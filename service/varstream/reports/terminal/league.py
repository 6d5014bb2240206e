"""The league table."""

from typing import Any

from varstream.reports.number_formats import level, percent
from varstream.reports.terminal.style import show
from varstream.reports.verdict import grouped


def show_league(rows: list[dict[str, Any]], confidence: float) -> None:
    columns = ["model", ">hit rate", ">days red", ">days green", ">check loss", ">passing"]
    for side, own in grouped(rows, lambda row: row["side"]).items():
        cells = [
            [
                *(row["model"], *(percent(row[key]) for key in ("hit_rate", "red", "green"))),
                *(f"{row['check_loss']:.3f}", f"{row['passing']} of {row['instruments']}"),
            ]
            for row in own
        ]
        whose = " of short positions" if side == "short" else ""
        show(f"One-day VaR{whose} at {level(confidence)}, {own[0]['days']:,} days", columns, cells)
