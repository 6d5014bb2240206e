"""A stock with splits and dividends, and the adjusted history that a vendor offers each day."""

import numpy as np

from tests.harness.histories import day, garch_returns, weekday_numbers


class Vendor:
    """`events` maps a close's index, its ex-date, to the factor for the prices before it."""

    def __init__(self, closes, events, seed=0, decimals=4):
        self.numbers, self.events, self._decimals = weekday_numbers(closes), events, decimals
        self.factors = np.ones(closes)
        self.factors[list(events)] = list(events.values())
        self.total_return = 200 * np.exp(garch_returns(closes, seed).cumsum())
        self.traded = np.round(self.total_return * self.factors.cumprod(), 2)

    def prices(self, count, known=None):
        """Return the first `count` closes, adjusted for the events among the first `known`."""
        factors = self.factors[: known or count]
        later = np.append(factors[::-1].cumprod()[::-1][1:], 1)[:count]
        return np.round(self.traded[:count] * later, self._decimals)

    def write(self, path, prices, first=0, ranges=False):
        rows = ["Date,Adj Close" + ",High,Low" * ranges]
        for index, price in list(enumerate(prices))[first:]:
            high_low = np.round(price * np.array([1.004 + index % 7 / 1000, 0.993]), self._decimals)
            cells = [day(self.numbers[index]), price, *high_low[: 2 * ranges]]
            rows += [] if np.isnan(price) else [",".join(map(str, cells))]
        path.write_text("\n".join(rows) + "\n")
        return path
