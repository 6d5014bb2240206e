"""The reverse stress test: the most likely move that loses a given amount."""

from typing import Any

import numpy as np

from varstream.models.arrays import Floats
from varstream.models.portfolio.base import gains
from varstream.models.portfolio.stress import most_likely_loss
from varstream.stages.portfolio.book_model import BookModel

_MOST_MOVES = 20


def reverse_stress(book: BookModel, amounts: Floats, loss: float) -> dict[str, Any]:
    """Return a `ReverseStress`. Positions on the cautious default stay still."""
    factors, amounts = book.modelled_factors, amounts[book.modelled]
    failed: dict[str, Any] = {"loss": loss, "sigmas": None, "moves": []}
    if not book.is_ready or (covariance := book.ewma_covariance()) is None:
        return failed | {"reason": "too little of the book has a price and a history"}
    is_relative = np.array([not each.absolute for each in factors])
    exact = is_relative & book.holdings.exact
    if (found := most_likely_loss(amounts, exact, covariance.times, loss)) is None:
        return failed | {"reason": "no move that its covariance allows loses so much"}
    moves, sigmas = found
    profits, simple = amounts * gains(moves, exact), gains(moves, is_relative)
    largest = np.argsort(-np.abs(profits), kind="stable")[:_MOST_MOVES]
    rows = [
        {"instrument": factors[n].name, "move": float(simple[n]), "pnl": float(profits[n])}
        for n in largest.tolist()
    ]
    return {"loss": loss, "sigmas": sigmas, "moves": rows}
