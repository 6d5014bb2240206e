"""A feed of closes, bars and corrections, and the verdict on what a deployment made of it."""

import json
import random
import sys
from pathlib import Path

from confluent_kafka import Producer
from redis import Redis

from tests.harness.deployment import OUTPUTS, Deployment
from tests.harness.forked import ForkedProcess
from tests.harness.histories import book, day, disorder, encode, market
from tests.harness.steps import Stream
from tests.harness.subscriber import numbers, once, outcome
from varstream.messages.positions import PORTFOLIO
from varstream.messages.topics import Topic
from varstream.stages.by_role import STAGES
from varstream.stages.core.roles import Role
from varstream.stages.covariance.storage import read_universe_state
from varstream.stages.latest import latest_message

NAMES = ["SPX", "EUR/USD", "日経", "{oil}:1", "E", "F"]
SETTINGS = {
    "session_timeout": 3,
    "batch_size": 60,
    "models": ["blend", "ewma-normal", "garch-normal"],
    "universes.all.instruments": NAMES,
    "universes.all.models": ["ewma", "dcc"],
    "horizon": 1,
    "deadline.quiet": 1e6,
    "portfolios.desk.positions.SPX": 1e6,
    "portfolios.desk.positions.E": -5e5,
    "scenarios.past.period": "2001-01-10/2001-02-10",
    "portfolios.desk.limit": 1.5e5,
}
# A universe's revisions, and so its portfolios', count how its members' records interleaved.
_ORDER_DEPENDENT = ("issued", "version", "config_version", "revision", "published")


def feed(seed, days):
    """Return records that change the numbers if any is lost, or applied twice or out of order."""
    rng, records = random.Random(seed), []
    for record in disorder(market(NAMES, days, seed), rng, 0.05):
        name, date = record["instrument"], record["date"]
        if "price" in record and rng.random() < 0.2:
            bars = [
                {"time": f"{date}T1{n}:00Z", "log_return": rng.gauss(0, 0.02)} for n in range(3)
            ]
            records += [{"instrument": name, **bar} for bar in bars]
        if "price" in record and rng.random() < 0.05:  # a tie, which the later one wins
            records.append(record | {"price": record["price"] * 0.9})
        if rng.random() < 0.005:
            records.append({"instrument": name, "date": date, "price": -1})
        records.append(record)
    # Whether a day closes before it is withdrawn depends on the clock. A later close settles that.
    return [each for each in records if (each.get("date") or each["time"]) < day(days)]


class Trial(Deployment):
    popen = ForkedProcess

    def __init__(self, addresses, directory, receiver, seed=0, days=130, records=(), **settings):
        hook = receiver.webhook("pager", max_age=1e6)
        super().__init__(addresses, directory, **SETTINGS | hook | settings)
        self.create_topics()
        self._receiver, self._records, self._sent = receiver, records or feed(seed, days), 0
        self._books = []
        # librdkafka's partitions are not ours, so most records are also forwarded.
        options = {"bootstrap.servers": addresses.kafka, "enable.idempotence": True, "log_level": 0}
        self._options = options
        self._producer = self.producer()

    @property
    def environment(self):
        environment = super().environment
        paths = [str(Path(__file__).parents[2]), *filter(None, [environment.get("PYTHONPATH")])]
        return environment | {"PYTHONPATH": ":".join(paths)}

    def send_books(self):
        """They must be applied before the feed starts, or they would be corrections."""
        self._books = [
            book({"F": 1e4 * n}, n, name) for n in range(0, 130, 2) for name in ("desk", *"ab")
        ]
        self.send(Topic.POSITIONS, map(encode, self._books))

    def producer(self, **options):
        return Producer(self._options | options)

    def delete_topics(self):
        names = [topic.under(self.prefix) for topic in self.call(lambda s: s.admin.topics())]
        self.administer(lambda admin, _: admin.delete_topics(names))

    def start_afresh(self):
        """Do what a refusal says: delete the topics and the keys, to publish the history again."""
        self.delete_topics()
        with Redis.from_url(self.settings.redis) as redis:
            redis.delete(*redis.keys(f"{self.prefix}:*"))
        self.create_topics()
        self._producer, self._sent = self.producer(), 0

    def sabotaged(self, harms, *arguments):
        return self.serve(
            *arguments, command=[sys.executable, "-m", "tests.faults.saboteur", harms]
        )

    def feed(self, share, producer=None):
        """Send the feed up to this share of it."""
        producer = producer or self._producer
        end, failures = round(share * len(self._records)), []
        for key, value in map(encode, self._records[self._sent : end]):
            topic = Topic.RETURNS.under(self.prefix)
            producer.produce(topic, value, key, on_delivery=lambda e, _: failures.append(e))
        assert producer.flush(120) == 0
        assert not any(failures)
        self._sent = max(end, self._sent)

    def busy(self, worker, share):
        """Feed, and return when the worker has applied some of that."""
        before = worker.metric("varstream_records_total", role="backtester")
        self.feed(share)
        worker.wait_for(
            lambda: worker.metric("varstream_records_total", role="backtester") > before, "progress"
        )

    def universe(self):
        """Return the universe's stored state, or None before it has any."""
        stored = self.call(lambda servers: _table(servers, Role.COVARIANCE, "universes"))
        return read_universe_state(stored["all"]) if stored else None

    def judge(self, reconfigured=False):
        """Send the rest, and check that Redis, the topics and the hook agree with the offline run.

        If `reconfigured`, the revisions and the alerts during past days are not a clean run's.
        """
        self.feed(1)
        self.catch_up()
        worker = next(each for each in self.workers if each.process.poll() is None)
        while (universe := self.universe()).revised_from or universe.held_back:
            self.catch_up()  # corrections of many days are published after a pause
        self.catch_up([Role.BACKTESTER, Role.NOTIFIER])
        try:
            alerts = self._compare(reconfigured)
        except (AssertionError, KeyError) as error:
            raise AssertionError("the results differ from the offline run") from error
        worker.wait_for(lambda: self._delivered() >= len(alerts), "the hook to have every alert")
        assert _by_id(self._receiver.alerts("pager", verify=False)) == alerts
        for worker in self.workers:
            assert "Traceback" not in worker.log

    def _compare(self, reconfigured):
        """Return the alerts that were published."""
        offline = Stream(**self.settings.logged())
        offline.send(*self._books, topic=Topic.POSITIONS)
        expected = offline.send_in_pieces(self._records, random.Random(0), 500)
        topics = {topic: self.messages(topic) for topic in (*OUTPUTS, Topic.INTRADAY)}
        found, wanted = (_at_closes(outcome(each), reconfigured) for each in (topics, expected))
        for topic in wanted:
            assert found[topic] == wanted[topic], topic
        letters = once(self.messages(Topic.DEAD_LETTERS))
        assert _refused(letters) == _refused(expected[Topic.DEAD_LETTERS]) != []
        stored = self.call(_stored)
        assert _latest(stored) == offline.latest()
        if reconfigured:
            return _by_id(topics[Topic.ALERTS])
        for topic in (Topic.FORECASTS, Topic.BACKTESTS, Topic.ALERTS):
            assert _by_id(_of_instruments(topics[topic])) == _by_id(
                _of_instruments(expected[topic])
            )
        once(topics[Topic.INTRADAY])
        intraday = [_of_instruments(each[Topic.INTRADAY]) for each in (topics, expected)]
        once(intraday[0] + intraday[1])
        assert _newest(intraday[0]) == _newest(intraday[1])
        assert _comparable(stored) == _comparable(offline.tables)
        return _by_id(topics[Topic.ALERTS])

    def _delivered(self):
        return len({call.headers["webhook-id"] for call in self._receiver.calls("pager")})


def _of_instruments(messages):
    return [message for message in messages if not message["instrument"].startswith(PORTFOLIO)]


def _at_closes(standing, reconfigured):
    """Which of a book's bars are valued before their day closes depends on the partitions' pace,
    and so does the step of its limit's life cycle at that close. `test_live_books.py` has those."""
    alerts = [
        {key: value for key, value in each.items() if key != "reminder"}
        for each in standing[Topic.ALERTS]
        if not (each["instrument"].startswith(PORTFOLIO) or (reconfigured and "time" in each))
        or "zone" in each
        or (each["kind"] == "limit_breach" and "time" not in each)
    ]
    return standing | {Topic.ALERTS: sorted(alerts, key=repr)}


def _by_id(messages):
    return {message["id"]: message for message in once(messages)}


def _newest(intraday):
    return {
        each["instrument"]: each for each in sorted(intraday, key=lambda each: each["sequence"])
    }


def _refused(letters):
    return sorted((letter["reason"], letter["cause"], letter["value"]) for letter in letters)


async def _table(servers, role, name):
    """Return the fields of all partitions."""
    fields = {}
    for index in range(servers.publisher.topics[STAGES[role].source].partitions):
        fields |= await servers.store.table(role, index, name)
    return fields


async def _stored(servers):
    return {
        (stage.source, name): await _table(servers, role, name)
        for role, stage in STAGES.items()
        for name in (*stage.tables, "latest")
    }


def _latest(tables):
    return {
        (topic, field): numbers(json.loads(latest_message(value)))
        for (topic, name), table in tables.items()
        if name == "latest"
        for field, value in table.items()
    }


def _comparable(tables):
    found = {}
    for (topic, name), table in tables.items():
        for field, value in table.items():
            of_portfolio = PORTFOLIO in field or (
                topic is Topic.UNIVERSES
                and name
                in ("portfolios", "active-alerts", "versions", "live-portfolios", "live-prices")
            )
            if name in ("configuration", "universes") and value.startswith(b"{"):
                found[topic, name, field] = fields = json.loads(value)
                for key in _ORDER_DEPENDENT:
                    fields.get("roll", fields).pop(key, None)
            elif not of_portfolio:
                found[topic, name, field] = value
    return found
