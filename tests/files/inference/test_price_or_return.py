import datetime as dt
import re

import numpy as np
import pytest

from varstream.errors import UserError

NOISE = np.random.default_rng(1).standard_normal(60).round(2)
ABSOLUTE = {"is_absolute": lambda name: True}


def table(**columns):
    rows = zip(*columns.values(), strict=True)
    first = dt.date(2020, 1, 1)
    lines = (",".join(map(str, [first + dt.timedelta(n), *row])) for n, row in enumerate(rows))
    return "\n".join([",".join(["date", *columns]), *lines])


@pytest.mark.parametrize(
    ("text", "reading", "kind", "first"),
    [
        (table(A=[0.01, -0.02, 0.005]), {}, "log_return", 0.01),
        (table(A=[0.01, -0.02]), {"values": "simple_return"}, "simple_return", 0.01),
        (table(simple_return=[0.01, 0.02]), {}, "simple_return", 0.01),
        (table(Rendite=[0.01, 0.02]), {}, "log_return", 0.01),
        (table(A=[1.5, -2.0]), {"percent": True}, "log_return", 0.015),
        (table(A=[1.5, 2.0]), {"percent": True}, "log_return", 0.015),
        (table(A=[1.5, -2.0]), {"percent": False}, "log_return", 1.5),
        (table(A=["1.5%", "(2%)"]), {}, "log_return", 0.015),
        (table(A=["1.5%", "-2%"]), {"percent": True}, "log_return", 0.015),
        (table(**{"Return (%)": [1.5, 2]}), {}, "log_return", 0.015),
        (table(**{"Change %": ["1.5%", "2%"]}), {}, "simple_return", 0.015),
        (table(RF=[0.02] * 60, A=NOISE), {"percent": True}, "log_return", 0.0002),
        (table(A=[0.0091, 0.0092, 0.009, 0.0091, 0.0093, 0.0092]), {}, "price", 0.0091),
        (table(A=np.linspace(-0.5, 0.5, 60)), {}, "price", -0.5),
        (table(A=[f"4.{n}%" for n in range(9)]), {}, "price", 4),
        (table(A=[1.5, -2.0, 0.3]), ABSOLUTE, "price", 1.5),
        (table(returns=[0.01, -0.02]), ABSOLUTE, "price", 0.01),
    ],
)
def test_what_the_values_are(read, text, reading, kind, first):
    assert read(text, **reading)[0][2:] == (kind, first)


@pytest.mark.parametrize(
    "columns",
    [
        {"EURUSD": [0.9981, 1.0012]},
        {"EURGBP": [0.8571, 0.8566], "EURCHF": [0.9412, 0.9398]},
        {"EURGBP": [0.8571]},
        {"JPYUSD": [0.0091, 0.0092], "GBPUSD": [1.27, 1.26]},
    ],
)
def test_a_short_update_of_exchange_rates_needs_no_flag(read, columns):
    assert {each[2] for each in read(table(**columns))} == {"price"}


@pytest.mark.parametrize(
    ("text", "reading", "message"),
    [
        (table(A=[0.01, 0.02, 0.012]), {}, "--values price"),
        (table(A=1 + NOISE / 100), {}, "could be prices or returns"),
        (table(Close=NOISE / 100), {}, "could be prices or returns"),
        (
            table(A=100 + NOISE, B=NOISE / 100),
            {},
            "A look like prices, and those of B like returns",
        ),
        (table(A=[1.5, -2.0, 0.3]), {}, "--percent"),
        (table(A=NOISE), {"values": "simple_return"}, "--percent"),
        (table(A=100 + NOISE), {"percent": True}, "look like prices"),
        (table(log_return=[0.01]), ABSOLUTE, "takes only prices"),
    ],
)
def test_what_is_unclear_names_the_flag(read, text, reading, message):
    with pytest.raises(UserError, match=re.escape(message)):
        read(text, **reading)


def test_losses_are_turned_round_under_any_header_that_names_them(contents):
    rows = "".join(f"2024-01-0{day}" + f",{(-1) ** day / 100}" * 3 + "\n" for day in range(2, 9))
    found = contents("date,DAX loss,portfolio_losses,Stop loss strategy\n" + rows)
    assert [each.values[0] for each in found.tables] == [-0.01, -0.01, 0.01]
