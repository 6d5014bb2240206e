"""What a figure rests on, or why it is absent, in words."""

from collections.abc import Iterator
from typing import Any

_MOST_NAMED = 5


def problem_words(problems: list[str]) -> str:
    return ", ".join(each.replace("_", " ") for each in problems)


def position_notes(book: dict[str, Any]) -> dict[str, str]:
    """Take a forecast's `portfolio`, and say of each doubtful position what its risk rests on."""
    notes = {each["instrument"]: each["reason"].replace("_", " ") for each in book["unmodelled"]}
    notes |= {name: f"proxy {proxy}" for name, proxy in book.get("proxies", {}).items()}
    return notes | {name: problem_words(own) for name, own in book.get("data_quality", {}).items()}


def why_omitted(omitted: dict[str, Any]) -> str:
    if omitted["reason"] == "short_history":
        closes = omitted["closes_to_go"]
        return f"too little history; it appears after {closes:,} more close{'s' * (closes > 1)}"
    if omitted["reason"] == "no_fit":
        return "no fit has succeeded yet; it is tried again at each refit"
    return "the positions lack the prices or returns that it needs"


def portfolio_caveats(summary: dict[str, Any]) -> Iterator[str]:
    faulty = summary["data_quality"]
    for name, problems in list(faulty.items())[:_MOST_NAMED]:
        yield f"its figures rest on {name}, which has: {problem_words(problems)}"
    if len(faulty) > _MOST_NAMED:
        yield f"{len(faulty) - _MOST_NAMED} more of its instruments have faulty data"
    for each in summary["omitted"]:
        yield f"{each['model']} has no figure: {why_omitted(each)}"
