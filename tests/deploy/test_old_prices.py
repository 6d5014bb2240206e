"""VarstreamBookOldPrices under promtool, over the nights and weekends of two weeks.

Time is in minutes from a Monday at 00:00 UTC. Each book is a function from a time to the times of
its newest and its oldest price, or to None between its close and its next bar.
"""

import yaml

from tests.deploy.tools import load, run

STEP, HOUR, DAY = 15, 60, 1440
SECOND_WEDNESDAY, END = 9 * DAY, 14 * DAY


def new_york(time, opens=14.5, ends=21, closed=24):
    """By default the day closes at midnight, three hours after its last bar."""
    midnight, minute = time - time % DAY, time % DAY
    if time // DAY % 7 < 5 and opens * HOUR <= minute < closed * HOUR:
        return (newest := min(time, midnight + ends * HOUR)), newest
    return None


def london_and_new_york(time):
    if not (prices := new_york(time, opens=8)):
        return None
    midnight = time - time % DAY
    has_opened = time % DAY >= 14.5 * HOUR
    return prices[0], min(time, midnight + 16.5 * HOUR) if has_opened else midnight


def with_a_daily_price(time):
    return (prices := new_york(time)) and (prices[0], time - time % DAY)


def delayed_feed(time):
    return (prices := new_york(time)) and (prices[0] - 45, prices[1] - 45)


def clocks_go_forward(time):
    return new_york(time) if time < 7 * DAY else new_york(time, opens=13.5, ends=20)


def clocks_go_back(time):
    return new_york(time) if time < 7 * DAY else new_york(time, opens=15.5, ends=22)


def late_closing_file(time):
    return new_york(time, closed=24 if time // DAY == 9 else 21.25)


def frozen(book, which):
    """From 17:00 on the second Wednesday, the oldest price or both stand still."""

    def prices(time):
        since = SECOND_WEDNESDAY + 17 * HOUR
        if not (usual := book(time)) or not since <= time < SECOND_WEDNESDAY + DAY:
            return usual
        return usual[0] if which == "oldest" else since, min(since, usual[1])

    return prices


def never_starts(time):
    return None if time // DAY == 9 else new_york(time)


QUIET = (
    new_york,
    london_and_new_york,
    with_a_daily_price,
    delayed_feed,
    clocks_go_forward,
    clocks_go_back,
    late_closing_file,
)
FAULTY = {
    "one price stops": frozen(new_york, "oldest"),
    "the feed stops": frozen(new_york, "both"),
    "the feed stops, beside a daily price": frozen(with_a_daily_price, "both"),
    "the feed never starts": never_starts,
}


def series(name, book):
    prices = [book(time) for time in range(0, END, STEP)]
    values = {
        "portfolio_info": [1 for _ in prices],
        "live_timestamp_seconds": [each and 60 * each[0] for each in prices],
        "oldest_price_age_seconds": [each and 60 * (each[0] - each[1]) for each in prices],
    }
    for metric, own in values.items():
        text = " ".join("stale" if each is None else str(each) for each in own)
        yield {"series": f'varstream_{metric}{{instrument="{name}"}}', "values": text}


def fired(window, time, names):
    alerts = f'ALERTS{{alertname="VarstreamBookOldPrices", alertstate="firing"}}[{window}m]'
    return {
        "expr": f"max by (instrument) (max_over_time({alerts}))",
        "eval_time": f"{time}m",
        "exp_samples": [{"labels": f'{{instrument="{name}"}}', "value": 1} for name in names],
    }


def test_only_prices_that_stop_in_trading_hours_raise_the_alert(tmp_path):
    _, books = load("prometheus/rules.yml")["groups"]
    rules = [rule for rule in books["rules"] if "price_age" in str(rule)]
    (tmp_path / "rules.yml").write_text(yaml.safe_dump({"groups": [books | {"rules": rules}]}))
    everyone = {book.__name__: book for book in QUIET} | FAULTY
    thursday = SECOND_WEDNESDAY + DAY + HOUR
    test = {
        "interval": f"{STEP}m",
        "input_series": [each for name, book in everyone.items() for each in series(name, book)],
        "promql_expr_test": [
            fired(END, SECOND_WEDNESDAY + 15 * HOUR, []),
            fired(STEP, SECOND_WEDNESDAY + 18 * HOUR, FAULTY),
            fired(END, END - STEP, FAULTY),
            fired(END - thursday, END - STEP, []),
        ],
    }
    tests = {"rule_files": ["rules.yml"], "evaluation_interval": f"{STEP}m", "tests": [test]}
    (tmp_path / "test.yml").write_text(yaml.safe_dump(tests))
    assert "SUCCESS" in run("promtool", "test", "rules", tmp_path / "test.yml")
