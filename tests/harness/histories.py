"""Simulated returns, and the messages and files that carry them."""

import datetime as dt
import json

import numpy as np

FIRST_DAY = dt.date(2001, 1, 1)


def day(number):
    return (FIRST_DAY + dt.timedelta(days=number)).isoformat()


def garch_returns(days, seed, omega=2e-6, alpha=0.08, beta=0.9, degrees=None):
    rng = np.random.default_rng(seed)
    shocks = rng.standard_normal(days)
    if degrees:
        shocks = rng.standard_t(degrees, days) * np.sqrt((degrees - 2) / degrees)
    variance, returns = omega / max(1 - alpha - beta, 0.01), np.empty(days)
    for index, shock in enumerate(shocks):
        returns[index] = shock * np.sqrt(variance)
        variance = omega + alpha * returns[index] ** 2 + beta * variance
    return returns


def closes(returns, instrument="A", field="log_return", first=0):
    return [
        {"instrument": instrument, "date": day(first + number), field: float(value)}
        for number, value in enumerate(returns)
    ]


def market(names, days, seed=0, holidays=0.04):
    """Prices in time order, with holidays and enough crashes to reach the red zone.

    Every member has the last day, so that a universe closes it without a deadline.
    """
    rng, messages = np.random.default_rng(seed), []
    for index, name in enumerate(names):
        returns = garch_returns(days, seed=[seed, index], degrees=5)
        returns[80 + index :: 13] -= 0.1 * (index % 2 == 0)
        prices = closes(np.round(100 * np.exp(np.cumsum(returns)), 6), name, "price")
        messages += [close for close in prices[:-1] if rng.random() > holidays] + prices[-1:]
    return sorted(messages, key=lambda close: close["date"])


def write_long_csv(path, messages):
    rows = [
        f'{m["date"]},"{m["instrument"].replace(chr(34), 2 * chr(34))}",{m["price"]}'
        for m in messages
    ]
    path.write_text("\n".join(["date,instrument,price", *rows]) + "\n", encoding="utf-8")
    return path


def encode(message):
    """Return a record's key and value."""
    key = message.get("instrument") or message.get("portfolio") or message["universe"]
    return key.encode(), json.dumps(message).encode()


def bar(number, clock, value, field="price", instrument="A"):
    return {"instrument": instrument, "time": f"{day(number)}T{clock}Z", field: value}


def action(name, number=None, instrument="A", **fields):
    dated = {} if number is None else {"date": day(number)}
    return {"instrument": instrument, "action": name, **dated, **fields}


def book(positions, number=None, portfolio="desk", **fields):
    dated = {} if number is None else {"date": day(number)}
    return {"portfolio": portfolio, "positions": positions, **dated, **fields}


def disorder(history, rng, share=0.2):
    """Return `history` as a bad feed sends it. No record is more than eight days late.

    Closes are delayed and repeated; wrong values come before and after the right ones, with lower
    versions; and days that never traded are sent and withdrawn, in either order.
    """
    feed, traded = [], {(close["instrument"], close["date"]) for close in history}

    def send(message, promptly):
        delay = 0 if promptly else rng.uniform(0, 8)
        feed.append((dt.date.fromisoformat(message["date"]).toordinal() + delay, message))

    for close in history:
        right = close | {"version": 5}
        send(right, rng.random() > share)
        if rng.random() < share:
            send(right, False)
        while rng.random() < share:
            wrong = close["price"] * rng.choice([0.1, 0.9, 1.001, 7])
            send(close | {"price": wrong, "version": rng.randrange(5)}, rng.random() < 0.7)
        after = (dt.date.fromisoformat(close["date"]) + dt.timedelta(days=1)).isoformat()
        if (close["instrument"], after) not in traded and rng.random() < 0.7:
            send(close | {"date": after, "price": close["price"] * 0.8}, rng.random() < 0.7)
            send(action("withdraw", None, close["instrument"], date=after, version=1), False)
    return [message for _, message in sorted(feed, key=lambda each: each[0])]


def weekday_numbers(count):
    return [number for number in range(count * 7 // 5 + 7) if number % 7 < 5][:count]


def quotes(numbers, values, instrument="A", field="price"):
    """Closes on the days with these numbers. Day 0 is a Monday."""
    pairs = zip(numbers, values, strict=True)
    return [{"instrument": instrument, "date": day(int(n)), field: float(v)} for n, v in pairs]
