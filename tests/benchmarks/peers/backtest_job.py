"""The peers' second job: score each forecast's return against the one before, over 250 days.

The message is varstream's own, field for field. A day is stored under a key of its own and the
sums run, so a close reads and writes little. Unlike varstream, a peer raises no alert and cannot
take a day back.
"""

import math
from functools import cache

WINDOW = 250
_LIMITS = {0.99: (5, 10), 0.975: (11, 17)}
_MULTIPLIERS = (3.0, 3.0, 3.0, 3.0, 3.0, 3.4, 3.5, 3.65, 3.75, 3.85, 4.0)


def score(forecast, store):
    """`store` has `get` and `set`. Return the backtest, or None for a repeat or with no VaR."""
    date, realized = forecast["as_of"], forecast["realized"]
    last_date, day, before, windows = store.get("state") or ("", 0, [], {})
    if date <= last_date:
        return None
    leaving, terms, results = store.get(f"day {day % WINDOW}") or {}, {}, []
    for model, confidence, var, es in before:
        key, hit, excess = f"{model} {confidence}", realized < -var, -realized - var
        terms[key] = (
            excess * (confidence if hit else confidence - 1),
            1 + (100 * excess) ** 2 if hit else 0.0,
            -realized / es if hit else 0.0,
        )
        hits, *sums = windows.get(key) or ("", 0.0, 0.0, 0.0)
        hits = hits[1 - WINDOW :] + "01"[hit]
        old = leaving.get(key, (0.0, 0.0, 0.0))
        check, magnitude, shortfall = (
            a + b - c for a, b, c in zip(sums, terms[key], old, strict=True)
        )
        windows[key] = hits, check, magnitude, shortfall
        tests = _tests(
            confidence,
            len(hits),
            hits.count("1"),
            hits.count("01"),
            hits.count("10"),
            hits[0] == "1",
        )
        results.append(
            {"model": model, "confidence": confidence, "var": var, "hit": hit, **tests}
            | {
                "check_loss": check / len(hits),
                "magnitude_loss": magnitude if tests["exceptions"] else 0.0,
            }
            | {"z2": 1 - shortfall / (len(hits) * (1 - confidence))}
        )
    rows = [row for row in forecast["risk"] if row["horizon"] == 1 and row["ready"]]
    now = [(row["model"], row["confidence"], row["var"], row["es"]) for row in rows]
    store.set(f"day {day % WINDOW}", terms)
    store.set("state", (date, day + 1, now, windows))
    head = {name: forecast[name] for name in ("id", "source", "instrument")}
    return results and head | {
        "date": date,
        "revision": 0,
        "realized": realized,
        "results": results,
    }


@cache
def _tests(confidence, days, exceptions, n01, n10, starts_with_hit):
    n11 = exceptions - starts_with_hit - n01
    n00 = days - 1 - n01 - n10 - n11
    promised = (days - exceptions) * math.log(confidence) + exceptions * math.log(1 - confidence)
    rate = max(2 * (_best(days - exceptions, exceptions) - promised), 0)
    clustering = max(2 * (_best(n00, n01) + _best(n10, n11) - _best(n00 + n10, n01 + n11)), 0)
    yellow, red = _LIMITS[confidence]
    return {
        "window": days,
        "exceptions": exceptions,
        "zone": "red" if exceptions >= red else "yellow" if exceptions >= yellow else "green",
        "multiplier": _MULTIPLIERS[min(exceptions, 10)] if confidence == 0.99 else None,
        "kupiec_p": math.erfc(math.sqrt(rate / 2)),
        "independence_p": math.erfc(math.sqrt(clustering / 2)),
        "conditional_p": math.exp(-(rate + clustering) / 2),
    }


def _best(quiet, hits):
    return sum(n * math.log(n / (quiet + hits)) for n in (quiet, hits) if n)
