"""100 historical scenarios on the books of `books`, and what the stressed windows add to a close.

The bare product is the dense one of the books' amounts and the scenarios' gains. A close without
the stressed windows also lacks all else that reads a book's stored past: its worst days and spans,
stressed VaR, and the expected shortfalls of FRTB.
"""

from unittest.mock import patch

import numpy as np

from tests.benchmarks.bench import Timed
from tests.benchmarks.checks import require
from tests.benchmarks.sections.books import CovarianceStep
from tests.benchmarks.table import Row, seconds
from tests.harness.histories import day
from varstream.stages.portfolio.stress.past import BookPast

_STARTS = range(0, 900, 9)


def measure(bench):
    members, books = bench.scaled(2000, least=100), bench.scaled(1000, least=10)
    yield from _scenarios(bench, members, books)
    step = CovarianceStep(members, books)

    def without():
        with patch.object(BookPast, "of", return_value=None):
            return step.close()

    whole, less = bench.interleave(step.close, without)
    work = f"A close of {books:,} books, with stressed windows and capital"
    yield Row(work, seconds, whole, "Without those", less, at_most=2)


def _scenarios(bench, members, books):
    scenarios = {str(n): {"period": f"{day(n)}/{day(n + 20)}"} for n in _STARTS}
    step = CovarianceStep(members, books, scenarios=scenarios)
    valuation = step.universe.valuation()
    stress, closed = valuation.tables.stress, valuation.market.day
    held = [valuation.book(each, closed, closed).holdings for each in valuation.tree]
    gains = np.expm1([step.returns[n + 1 : n + 21].sum(axis=0) for n in _STARTS]).T
    amounts = 100 * step.quantities

    def results():
        for portfolio in valuation.tree:
            valuation.risk(portfolio, closed).holdings()

    own = Timed(lambda: [each.scenario_pnl(stress, None).sum(axis=0) for each in held])
    ours, bare, whole = bench.interleave(
        own, product := Timed(np.matmul, amounts, gains), Timed(results)
    )
    require(
        np.allclose(own.result, product.result, rtol=0, atol=0.005), "the scenarios' P&L differs"
    )
    yield Row(
        f"P&L of 100 scenarios on {books:,} books",
        seconds,
        ours,
        "The bare numpy product",
        bare,
        at_most=3,
    )
    work = "The same with contributors and shares on proxies, as the messages' fields"
    yield Row(work, seconds, whole, "The bare numpy product", bare)
