from varstream.runtime.monitoring.latest_cache import Entry, Score
from varstream.runtime.web.listing import Listing


def test_the_backtest_of_a_removed_book_lists_nothing_but_an_outside_sources_does():
    def backtest(instrument, source):
        return Entry(instrument, source, "2020-06-30", (), (Score("m", 0.99, 12, 250, "red"),))

    forecasts = [Entry("portfolio:kept", "varstream", "2020-06-30", (), ())]
    series = [("portfolio:gone", "desk"), ("portfolio:kept", "varstream")]
    backtests = [backtest(*each) for each in (*series, ("portfolio:gone", "varstream"))]
    page = Listing(forecasts, backtests).page("", None, None, 0, 10)
    assert [(each["instrument"], each["source"]) for each in page["instruments"]] == series
    assert page["zones"]["red"] == 2
