"""Every role and command, on a broker with an authorizer, with only the documented ACLs."""

import json
import re
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import pytest
from confluent_kafka import Producer

from tests.harness.deployment import Deployment, flattened
from tests.harness.histories import closes, encode, write_long_csv
from tests.harness.kafka_tools import Platform
from tests.harness.servers import Addresses, free_addresses, kafka_server, wait_for
from varstream.client import Subscriber
from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.stages.core.roles import Role

PASSWORD = "s3cret-word"
WORKERS = [Role.FORECASTER, Role.COVARIANCE, Role.BACKTESTER, Role.NOTIFIER]
_AUTHORIZED = """
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,LOGIN:SASL_PLAINTEXT
listener.name.login.sasl.enabled.mechanisms=PLAIN
listener.name.login.plain.sasl.jaas.config=\\
org.apache.kafka.common.security.plain.PlainLoginModule required {users};
"""


def documented():
    """Return each row of the table: its names under Read, Write, Describe and groups."""
    text = (Path(__file__).parents[2] / "docs" / "kafka.md").read_text()
    lines = [line for line in text.partition("## ACLs")[2].splitlines() if line.startswith("| `")]
    rows = [[re.findall("`(.+?)`", cell) for cell in line.split("|")[1:-1]] for line in lines]
    return {who: cells for (who,), *cells in rows}


def user_of(row):
    return re.sub(r"\W+", "_", row)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """The administrator's address, and that for logins."""
    (login,) = free_addresses(1)
    users = " ".join(f'user_{user_of(row)}="{PASSWORD}"' for row in [*documented(), "newcomer"])
    directory, settings = tmp_path_factory.mktemp("acls"), _AUTHORIZED.format(users=users)
    with kafka_server(directory, settings, [f"LOGIN://{login}"]) as server:
        yield server.address, login


@pytest.fixture
def admin(broker, redis, stack, tmp_path):
    addresses = Addresses(broker[0], f"redis://{redis.address}")
    return stack.enter_context(closing(Deployment(addresses, tmp_path)))


@pytest.fixture
def log_in(admin, broker, stack):
    def log_in(row, *members, **settings):
        """Return the administrator's deployment as the user of that row sees it."""
        (directory := admin.directory / user_of(row)).mkdir()
        login = {"mechanism": "PLAIN", "username": user_of(row), "password": PASSWORD, "tls": False}
        settings |= {f"kafka_security.{key}": value for key, value in login.items()}
        user = Deployment(Addresses(broker[1], admin.settings.redis), directory)
        user.configure(members, prefix=admin.prefix, **settings)
        return stack.enter_context(closing(user))

    return log_in


def grant_documented(platform, prefix):
    columns = ("Read", "topic"), ("Write", "topic"), ("Describe", "topic"), ("Read", "group")
    for row, cells in documented().items():
        for (operation, kind), names in zip(columns, cells, strict=True):
            for name in (each.replace("<name>", "eod") for each in names):
                resource = (f"{prefix}.", "prefixed") if name == "*" else (f"{prefix}.{name}",)
                platform.allow(user_of(row), operation, kind, *resource)


@pytest.mark.extended
@pytest.mark.timeout(600)
def test_the_documented_acls_are_enough(admin, broker, log_in):
    admin.create_topics()
    grant_documented(Platform(broker[0]), admin.prefix)
    users = {row: log_in(row, "A", "B") for row in documented()}
    workers = [users[f"serve --role {role}"].serve("--role", role) for role in WORKERS]
    for worker in workers:
        assert "cannot read the settings of" in worker.ready().log

    prices = [100, 101] * 40 + [100 * 0.9 ** (day * day / 10) for day in range(1, 13)]
    both = [close for name in "AB" for close in closes(prices, name, "price")]
    history = write_long_csv(admin.directory / "a.csv", both)
    book = admin.directory / "book.csv"
    book.write_text(f"date,portfolio,instrument,amount\n{closes([0])[0]['date']},desk,A,1000\n")
    users["publish --positions"].run("publish", history, "--positions", book)
    users["publish"].run("publish", history)
    bar = {"instrument": "A", "time": "2022-01-03T15:00:00Z", "price": 20}
    admin.send(Topic.RETURNS, [(b"A", json.dumps(bar).encode())])
    admin.catch_up()
    inputs = Topic.RETURNS, Topic.POSITIONS, Topic.FORECASTS, Topic.ALERTS
    for topic in inputs:  # one to refuse, and one that at least one partition must forward
        valid = admin.records(topic)[0]
        for partition in (0, 1):
            admin.send(topic, [(valid.key, valid.value)], partition=partition)
        admin.send(topic, [(b"A", b"not JSON")])
    admin.catch_up()
    assert all(admin.records(topic) for topic in Topic)
    assert b"portfolio:desk" in {each.key for each in admin.records(Topic.FORECASTS)}

    assert json.loads(users["status"].run("status", "--json").stdout)["dead_letters"] == 4
    users["export"].run("export", "--out", "now.xlsx")
    users["export --from"].run("export", "--out", "past.csv", "--from", "2001-01-01")
    refused = users["export"].run("export", "--out", "no.csv", "--from", "2001-01-01", status=1)
    assert f"on the topic {admin.prefix}.forecasts;" in refused.stderr
    assert "malformed" in users["dead-letters"].run("dead-letters").stdout
    assert "Sent 4 again" in users["dead-letters --resend"].run("dead-letters", "--resend").stdout
    users["config apply"].run("config", "apply", "--horizon", 1)
    assert "In force: 2" in users["config show"].run("config", "show").stdout
    users["reset"].run("reset", "B")
    reader = users["tail forecasts"]
    assert len(reader.run("tail", "forecasts", "--no-follow").stdout.splitlines()) == 10
    subscriber = Subscriber(config=reader.config, from_beginning=True)
    assert next(iter(subscriber.forecasts())).instrument
    with pytest.raises(UserError, match=f"denies its user a right on the topic {admin.prefix}.al"):
        next(iter(subscriber.alerts()))
    for row, command in [
        ("tail forecasts", ("publish", history)),
        ("publish", ("tail", "returns")),
    ]:
        assert f"on the topic {admin.prefix}.returns;" in users[row].run(*command, status=1).stderr

    admin.catch_up()
    for role, worker in zip(WORKERS, workers, strict=True):
        assert worker.get("/v1/instruments/A")[0] == 200
        users[f"serve --role {role}"].run("doctor", "--role", role)
        assert worker.stop() == 0
        assert "level=error" not in worker.log


@pytest.mark.extended
@pytest.mark.timeout(600)
def test_doctor_leads_a_user_with_no_rights_to_a_service_that_runs(admin, broker, log_in):
    platform, user, seen = Platform(broker[0]), log_in("newcomer"), defaultdict(int)
    refused = user.serve()
    assert refused.process.wait(60) == 1
    assert "denies its user a right on the topic" in refused.log
    for status in (1, 1, 0):  # the rights, then the topics, and then their settings
        for finding in json.loads(user.run("doctor", "--json", status=status).stdout)["findings"]:
            if (finding["command"] or "").startswith("kafka-"):
                seen[finding["check"]] += 1
                platform.run(finding["command"])
    assert (seen["acl.topic"], seen["topic.missing"], seen["topic.settings"]) == (2, len(Topic), 1)
    worker = user.serve().ready()
    admin.send(Topic.RETURNS, map(encode, closes([0.01])))
    wait_for(lambda: admin.records(Topic.FORECASTS), "the forecast")
    assert "level=warning" not in worker.log
    assert "level=error" not in worker.log


@pytest.mark.extended
@pytest.mark.timeout(600)
def test_a_feed_runs_with_the_documented_acls(admin, broker, log_in):
    row, topic, platform = "serve --role feeds", f"md.{admin.prefix}", Platform(broker[0])
    admin.run("config", "apply")
    platform.create(topic)
    grant_documented(platform, admin.prefix)
    platform.allow(user_of(row), "Describe", "topic", topic)
    producer = Producer({"bootstrap.servers": broker[0]})
    for price in ("p", "px"):
        producer.produce(topic, json.dumps({"s": "A", "d": "2020-01-02", price: 100}))
    assert producer.flush(60) == 0
    fields = {"instrument": "s", "date": "d", "price": "p"}
    user = log_in(row, **flattened({"feeds": {"eod": {"topic": topic, "fields": fields}}}))

    report = json.loads(user.run("doctor", "--role", "feeds", "--json", status=1).stdout)
    (error,) = (each for each in report["findings"] if each["level"] == "error")
    assert error["problem"] == f"the user lacks the right Read on {topic}"
    refused = user.serve("--role", "feeds")
    assert refused.process.wait(60) == 1
    assert error["command"] in refused.log
    platform.run(error["command"])
    worker = user.serve("--role", "feeds").ready()
    wait_for(lambda: admin.records(Topic.RETURNS) and admin.records(Topic.DEAD_LETTERS), "both")
    user.run("doctor", "--role", "feeds")
    assert "using the logged risk settings" in worker.log
    assert "level=error" not in worker.log

    mended = {"eod": {"topic": topic, "fields": fields | {"price": "px"}}}
    operator = log_in("dead-letters --resend", **flattened({"feeds": mended}))
    assert "Sent 1 again" in operator.run("dead-letters", "--resend").stdout
    watcher = log_in("status", **flattened({"feeds": mended}))
    assert "its lag is not known" in watcher.run("status").stderr
    platform.allow("status", "Describe", "topic", topic)
    assert json.loads(watcher.run("status", "--json").stdout)["lag"]["feeds.eod"] == 0


@pytest.mark.extended
def test_a_worker_that_lacks_a_right_ends_and_names_it(admin, broker, log_in):
    admin.send(Topic.ALERTS, [(b"A", b"not JSON")])
    platform, user, prefix = Platform(broker[0]), log_in("newcomer"), admin.prefix
    platform.allow("newcomer", "Describe", "topic", f"{prefix}.", "prefixed")
    for operation, kind, name in [
        ("Read", "group", f"{prefix}.notifier"),
        ("Read", "topic", f"{prefix}.alerts"),
        ("Write", "topic", f"{prefix}.dead-letters"),
    ]:
        worker = user.serve("--role", "notifier")
        assert worker.process.wait(90) == 1
        assert f"{kind} {name}; grant the ACLs" in worker.log.splitlines()[-1]
        platform.allow("newcomer", operation, kind, name)
