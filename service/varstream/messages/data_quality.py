"""The fields that say what a figure rests on, or why it is absent."""

from typing import Any, Literal

from varstream.messages.fields import Count, Label, Message

Problem = Literal["stale_price", "filled_days", "gap", "total_loss"] | Label
"""A fault of an instrument's feed, or a portfolio's position that has become worthless. A later
release may name others."""


class OmittedModel(Message):
    """A configured model that has no figure."""

    model: Label
    reason: Literal["short_history", "no_fit", "not_valued"] | Label
    """`no_fit` is tried again at each refit. `not_valued` is a book whose positions lack data."""
    closes_to_go: Count | None = None
    """For a short history, how many more closes it takes until the model appears."""


def omitted_model(model: str, closes_to_go: int, otherwise: str = "no_fit") -> dict[str, Any]:
    if closes_to_go > 0:
        return {"model": model, "reason": "short_history", "closes_to_go": closes_to_go}
    return {"model": model, "reason": otherwise}
