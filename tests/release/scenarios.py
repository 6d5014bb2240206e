"""Inputs that take the stages through everything they do. Each has a half before an upgrade."""

import math
import random

from tests.harness.histories import action, bar, book, closes, day, disorder, garch_returns, market

_EARLY_FITS = {"first": 60, "every": 25, "window": 100}
_FIXED_GARCH = {"model": "gjr-t", "omega": 2e-6, "alpha": 0.03, "gamma": 0.1, "beta": 0.9}
VARIANTS = {
    "fixed": _FIXED_GARCH | {"degrees": 6},
    "fixed-skewt": _FIXED_GARCH | {"model": "gjr-skewt"},
    "fixed-figarch": {"model": "figarch-normal", "omega": 1e-6, "psi": 0.2, "d": 0.4, "beta": 0.5},
    "garch22": {"model": "garch-normal", "p": 2, "q": 2},
    "garch-constant": {"model": "garch-normal", "mean": "constant"},
    "gjr-ar1": {"model": "gjr-t", "mean": "ar1"},
    "ewma-constant": {"model": "ewma-t", "degrees": 6, "mean": "constant"},
    "sma-ar1": {"model": "sma-fhs", "days": 50, "mean": "ar1"},
    "check": {"model": "ewmafit-fhs", "loss": "check"},
    "aggregated": {"model": "garch-normal", "scaling": "drost-nijman"},
    "rooted": {"model": "ewma-normal", "scaling": "alpha-root", "mean": "constant"},
    "month": {"model": "ewma-normal", "scaling": "riskmetrics-month"},
    "fixed-blend": {"model": "blend", "members": ["fixed", "month"]},
    "three": {"model": "ccom", "members": ["garch-normal", "hs", "qr"]},
}
_EVERY_PART = [
    *("ewma-normal", "ewmafit-t", "sma-normal", "garch-evt", "gjr-skewt", "figarch-fhs"),
    *("hs", "hill", "qr", "cqom", "ccom", "blend", *VARIANTS),
]
WITHOUT_FITS = {"ewma-normal", "sma-normal", "hs", "fixed", "fixed-figarch", "month", "fixed-blend"}


def _batches(records, rng, most=60, topic="returns"):
    batches = []
    while records:
        size = rng.randint(1, most)
        batches.append((topic, records[:size]))
        records = records[size:]
    return batches


def _halves(config, batches, share=0.7):
    cut = round(share * len(batches))
    return {"config": config, "before": batches[:cut], "after": batches[cut:]}


def long_history():
    """The default models, for long enough that old closes, scored days and alerts are dropped."""
    rng, history = random.Random(1), market(["A"], 720)
    changed = {"calibration": _EARLY_FITS, "confidence": [0.99, 0.975, 0.95]}
    after = [
        history[650] | {"price": 0.9 * history[650]["price"]},
        *history[656:],
        *(history[index] | {"price": 1.0} for index in (0, 600)),  # dropped, and too late
        {"issued": 1, **changed},
        action("rebuild"),
        action("reset"),
        *history[:5],
    ]
    return {
        "config": {"calibration": _EARLY_FITS},
        "before": _batches(history[:656], rng),
        "after": _batches(after, rng, 9),
    }


def unruly_feed(seed=2, days=110):
    """Closes and bars that are late, repeated, corrected, withdrawn, adjusted and refused."""
    rng, records = random.Random(seed), []
    for close in disorder(market(["A", "RATE", 'EUR/"USD"'], days, seed), rng, 0.08):
        name, date = close["instrument"], close["date"]
        if "price" in close and rng.random() < 0.35:
            records += _bars(close, rng)
            if rng.random() < 0.3:
                records.append(action("end_day", None, name, date=date))
            if rng.random() < 0.5:
                continue
        if rng.random() < 0.02:
            records.append({"instrument": name, "date": date, "adjustment": rng.choice([0.5, 1])})
        if rng.random() < 0.02:
            records.append({"instrument": name, "date": date, "price": rng.choice([-1, "x"])})
        if rng.random() < 0.003:
            records.append(action("reset", None, name))
        records.append(close)
    config = {
        "models": ["ewma-normal", "fixed", "hs"],
        "horizon": [1],
        "parameters": {"fixed": VARIANTS["fixed"], "ewma-normal": {"decay": 0.8}},
        "calibration": {"first": 30},
        "instruments": {"RATE": {"changes": "absolute"}, "EUR*": {"bar_time": "end"}},
    }
    return _halves(config, _batches(records, rng, 25))


def _bars(close, rng):
    fields = rng.choice([["price"], ["log_return"], ["price", "log_return", "simple_return"]])
    bars = []
    for hour in range(10, rng.randint(11, 17)):
        field, move = rng.choice(fields), rng.gauss(0, 0.02) * rng.choice([1, 1, 1, 12])
        value = close["price"] * math.exp(move) if field == "price" else move / 2
        when = {"instrument": close["instrument"], "time": f"{close['date']}T{hour}:00Z"}
        bars.insert(len(bars) - (rng.random() < 0.15), when | {field: value})
        if rng.random() < 0.2:
            second = [
                {field: value},
                {field: value * 1.01},
                {field: value * 0.99, "version": 1},
                {"action": "withdraw", "version": rng.randrange(2)},
            ]
            bars.append(when | rng.choice(second))
    return bars


def every_model():
    """Each volatility, tail, mean, rule for several days and combination."""
    returns = garch_returns(171, seed=3, degrees=6)
    config = {
        "models": _EVERY_PART,
        "parameters": VARIANTS,
        "calibration": {"first": 60, "every": 50, "window": 100},
        "confidence": [0.99, 0.9],
        "horizon": [25, 1],
    }
    after = [bar(166, "10:00", -0.05, "log_return")], closes([0.03], first=158)
    return {
        "config": config,
        "before": _batches(closes(returns)[:166], random.Random(3)),
        "after": [("returns", each) for each in (*after, closes(returns)[166:])],
    }


def changed_settings():
    """The upgrade falls between a change of the settings and the rebuilds that it calls for."""
    rng, history = random.Random(4), market("AB", 140)
    first = {"models": ["ewma-normal"], "horizon": [10, 1], "calibration": _EARLY_FITS}
    second = first | {
        "models": ["garch-normal", "ewma-normal"],
        "instruments": {"B": {"changes": "absolute"}, "A": {"calendar": "XNYS"}},
        "universes": {"pair": {"instruments": ["A", "B"]}},
    }
    early = [close for close in history if close["date"] < day(120)]
    before = [*early, bar(120, "15:00", 50, instrument="B"), {"issued": 1, **second}]
    after = [action("rebuild"), *history[len(early) :], {"issued": 2, **first}, action("rebuild")]
    return {"config": first, "before": _batches(before, rng), "after": _batches(after, rng, 9)}


def universe_with_holidays():
    """Matrices with DCC and BEKK."""
    rng = random.Random(5)
    config = {
        "models": ["ewma-normal"],
        "horizon": [1],
        "calibration": _EARLY_FITS,
        "universes": {"all": {"instruments": ["A", "B"], "models": ["ewma", "dcc", "bekk"]}},
    }
    return _halves(config, _batches(disorder(market("AB", 120), rng, 0.03), rng, 20), 0.85)


def universe_and_book():
    """A book that changes and breaks its limit, under prices that are corrected."""
    rng = random.Random(5)
    desk = {"positions": {"A": 1e6}, "limit": 5e4, "conversion": "linear"}
    config = {
        "models": ["ewma-normal"],
        "calibration": _EARLY_FITS,
        "universes": {"all": {"instruments": ["A", "B"], "models": ["ewma", "dcc"]}},
        "portfolios": {
            "desk": desk,
            "exact": desk
            | {"conversion": "exact", "models": ["ewma-normal", "ewma-fhs", "dcc-normal"]},
        },
    }
    books = [
        book({"A": 5e5, "B": -1e4 * number}, number, name)
        for number in (70, 90, 110)
        for name in config["portfolios"]
    ]
    history = market("AB", 120, holidays=0)
    for place in (225, 200, 161):
        history.insert(place + 7, history[place] | {"price": 0.97 * history[place]["price"]})
    return _halves(config, [("positions", books), *_batches(history, rng, 20)], 0.85)


def outside_forecasts():
    """Another source's models, which come and go and are revised to every depth."""
    returns = garch_returns(640, seed=6, degrees=4)

    def forecasts(first, end, revision=0, **fields):
        messages = []
        for number in range(first, end):
            var = 0.015 + 0.005 * math.sin(number) + revision / 1000
            rows = [
                {"model": "daily", "confidence": 0.99, "var": var, "es": 1.2 * var},
                {"model": "daily", "confidence": 0.9, "var": var / 2},
                {"model": "sparse", "confidence": 0.95, "var": 0.01, "ready": number % 40 < 18},
                {"model": "paused", "confidence": 0.95, "var": 0.01, "ready": number % 590 < 40},
            ]
            head = {"source": "desk", "instrument": "A", "as_of": day(number), "revision": revision}
            realized = None if number % 97 == 0 else float(returns[number])
            messages.append(head | {"realized": realized, "risk": rows})
        messages[0] |= {"supersedes_from": day(first), **fields} if revision else {}
        return messages

    rng = random.Random(6)
    withdrawal = forecasts(597, 598, 2)[0] | {"realized": None, "risk": []}
    after = [
        *forecasts(595, 600, 1),
        withdrawal,
        *forecasts(598, 605, 2)[1:],
        *forecasts(560, 610, 3),
        *forecasts(600, 615, 4, new_models=["daily"]),
        *forecasts(100, 110, 5),
    ]
    return {
        "config": {},
        "before": _batches(forecasts(0, 600), rng, topic="forecasts"),
        "after": _batches(after, rng, 9, "forecasts"),
    }


SCENARIOS = {
    each.__name__: each
    for each in (
        long_history,
        unruly_feed,
        every_model,
        changed_settings,
        universe_and_book,
        universe_with_holidays,
        outside_forecasts,
    )
}
