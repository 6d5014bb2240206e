"""Figures that are no longer current say so: a close that is pending, and a removed book."""

import json
from contextlib import closing

import pytest

from tests.harness.deployment import Deployment
from tests.harness.histories import closes, day, encode
from varstream.client import Portfolios, UserError
from varstream.messages.topics import Topic

pytestmark = pytest.mark.long

MANY = [f"S{number:02}" for number in range(12)]
BOOKS = {
    "models": "ewma-normal",
    "deadline.quiet": 86_400,  # so that no deadline comes while a test runs
    "deadline.after": 1800,
    "instruments.S11.timezone": "America/New_York",
    "universes.wide.instruments": ["A", *MANY],
    "universes.own.instruments": ["A"],
    "portfolios.desk.universe": "wide",
    "portfolios.desk.positions.A": 1e6,
    "portfolios.alone.universe": "own",
    "portfolios.alone.positions.A": 1e6,
}


def send_closes(deployment, names, first, days):
    returns = [0.01, -0.02, 0.015, -0.005, 0.01][:days]
    records = (each for name in names for each in closes(returns, name, first=first))
    deployment.send(Topic.RETURNS, map(encode, records))
    deployment.catch_up()


@pytest.fixture(scope="module")
def deployment(addresses, tmp_path_factory):
    with closing(Deployment(addresses, tmp_path_factory.mktemp("old-figures"))) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def worker(deployment):
    """Its books have closed Friday, 5 January 2001."""
    deployment.configure(**BOOKS)
    worker = deployment.serve().ready()
    send_closes(deployment, ["A", *MANY], first=0, days=5)
    return worker


def test_a_day_that_waits_names_its_missing_closes_and_its_deadline(deployment, worker, varstream):
    def pending(route):
        books = json.loads(worker.get(f"/v1/{route}")[1])["portfolios"]
        return {each["portfolio"]: each["pending_close"] for each in books}

    assert pending("portfolios") == {"alone": None, "desk": None}

    send_closes(deployment, ["A"], first=7, days=2)
    # Monday ends last in New York, at 05:00 UTC, and the deadline is half an hour later.
    monday = {"universe": "wide", "date": "2001-01-08", "deadline": "2001-01-09T05:30:00Z"}
    monday |= {"missing": MANY[:10], "missing_count": 12}
    assert pending("portfolios") == {"alone": None, "desk": monday}
    assert pending("overview") == {"alone": None, "desk": monday | {"missing": MANY[:3]}}
    # The calendars are the service's, also for a command whose own settings have none.
    deployment.configure(**{"deadline.after": 1800})
    _, shown, _ = varstream("status", "desk", "--config", deployment.config)
    assert "The close of 2001-01-08 is pending" in shown
    assert "S08, S09 and 2 more.\nAfter 2001-01-09 05:30:00 UTC" in shown

    send_closes(deployment, MANY[:-1], first=7, days=2)
    send_closes(deployment, MANY[-1:], first=7, days=1)
    desk = Portfolios(worker.address).get("desk")
    assert (str(desk.as_of), str(desk.pending_close.date)) == (day(7), day(8))
    assert (desk.pending_close.missing, desk.pending_close.missing_count) == (["S11"], 1)

    send_closes(deployment, MANY[-1:], first=8, days=1)
    assert pending("portfolios") == {"alone": None, "desk": None}
    assert "pending" not in varstream("status", "--config", deployment.config)[1]


def test_a_removed_book_has_no_figures_until_it_is_put_back(deployment, worker, varstream):
    def run(*arguments):
        return varstream(*arguments, "--config", deployment.config)

    def apply(settings):
        deployment.configure(**settings)
        assert run("config", "apply")[0] == 0
        deployment.catch_up()

    client = Portfolios(worker.address)
    before = client.get("desk").var
    assert before > 0
    # `alone` goes together with its universe.
    apply({k: v for k, v in BOOKS.items() if not k.startswith(("portfolios", "universes.own"))})
    for name in ("desk", "alone"):
        removed = f"the portfolio '{name}' has been removed from the configuration"
        for command in ("status", f"portfolio:{name}"), ("what-if", name, "--amount", "A=1"):
            error, shown, _ = run(*command)
            assert removed in error
            assert not shown
        for ask in client.get, lambda name: client.what_if(name, positions={"A": 1}):
            with pytest.raises(UserError, match=removed):
                ask(name)
    assert "no portfolio 'dsek'" in run("what-if", "dsek", "--amount", "A=1")[0]

    apply(BOOKS)
    assert client.get("desk").var == pytest.approx(before)
    assert run("what-if", "desk", "--amount", "A=1")[0] == 0
