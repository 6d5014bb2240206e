"""What /metrics says, against a plain calculation of EWMA and its exceptions."""

import datetime as dt
import math
import re
import time
from collections import Counter

import pytest
from prometheus_client.parser import text_string_to_metric_families
from scipy.stats import norm

from tests.harness.deployment import Deployment
from tests.harness.histories import encode
from varstream.messages.topics import Topic
from varstream.stages.core.roles import Role

pytestmark = pytest.mark.long

TODAY = dt.datetime.now(dt.UTC).date()
DAYS, WARM_UP = 260, 75
ODD = ["<script>", 'say "hi"', "back\\slash\\n", "{a=b},c/d", "日経225"]
# The number of crashes, and how many days ago the last close was. Neither age is one that
# midnight could carry over the limit of four days.
INSTRUMENTS = {
    "calm": (0, 0),
    "stale": (0, 5),
    "weekend": (0, 3),
    "x-red": (10, 0),
    "x-red-stale": (11, 400),
    "x-yellow": (5, 0),
    **dict.fromkeys(ODD, (1, 0)),
}
SETTINGS = {"models": ["ewma-normal"], "confidence": [0.99]}
ROLES = "--role", "forecaster", "--role", "backtester"
FORECAST = ["value_at_risk", "expected_shortfall", "volatility", "last_close_timestamp_seconds"]
SCORE = ["exceptions", "basel_zone"]


def returns(name):
    crashes = range(80, 80 + 15 * INSTRUMENTS[name][0], 15)
    return [-0.08 if day in crashes else 0.01 * (-1) ** day for day in range(DAYS)]


def last_close(name):
    return TODAY - dt.timedelta(days=INSTRUMENTS[name][1])


def figures(name):
    quantile, exceptions, variance = float(norm.ppf(0.99)), 0, returns(name)[0] ** 2
    for day, value in enumerate(returns(name)):
        exceptions += day >= WARM_UP and value < -quantile * math.sqrt(variance)
        variance = 0.94 * variance + 0.06 * value**2
    return {
        "value_at_risk": quantile * math.sqrt(variance),
        "expected_shortfall": norm.pdf(quantile) / 0.01 * math.sqrt(variance),
        "volatility": math.sqrt(variance),
        "last_close_timestamp_seconds": (last_close(name) - dt.date(1970, 1, 1)).days * 86_400,
        "exceptions": exceptions,
        "basel_zone": (exceptions >= 5) + (exceptions >= 10),
    }


def scrape(*workers):
    texts = [worker.get("/metrics")[1] for worker in workers]
    families = [family for text in texts for family in text_string_to_metric_families(text)]
    return [sample for family in families for sample in family.samples]


def totals(samples, metric, *labels):
    """Add up as `sum by (labels)` does, and leave out the zeros."""
    sums = Counter()
    for sample in samples:
        if sample.name == f"varstream_{metric}":
            sums[" ".join(sample.labels[label] for label in labels)] += sample.value
    return dict(+sums)


def assert_counts(samples):
    assert totals(samples, "instruments") == {"": 11}
    assert totals(samples, "stale_instruments") == {"": 2}
    assert totals(samples, "zone_instruments", "zone", "stale") == {
        "green false": 7,
        "green true": 1,
        "yellow false": 1,
        "red false": 1,
        "red true": 1,
    }


def assert_series(samples, forecast=INSTRUMENTS, scored=INSTRUMENTS):
    """Each of these instruments has each of its series once, and no other has any."""
    found = [
        ((sample.name.removeprefix("varstream_"), sample.labels["instrument"]), sample.value)
        for sample in samples
        if "instrument" in sample.labels
    ]
    expected = {
        (metric, name): figures(name)[metric]
        for metrics, names in ((FORECAST, forecast), (SCORE, scored))
        for metric in metrics
        for name in names
    }
    assert dict(found) == pytest.approx(expected, rel=1e-9)
    assert len(found) == len(expected)


@pytest.fixture(scope="module")
def streamed(addresses, tmp_path_factory):
    """The history, applied by a worker that has since stopped; and what that worker showed."""
    deployment = Deployment(addresses, tmp_path_factory.mktemp("metrics"))
    try:
        deployment.configure(**SETTINGS)
        worker = deployment.serve(*ROLES).ready()
        deployment.at_start = scrape(worker)
        closes = [
            {"instrument": name, "date": str(last_close(name) - dt.timedelta(age)), "log_return": x}
            for name in INSTRUMENTS
            for age, x in zip(reversed(range(DAYS)), returns(name), strict=True)
        ]
        sent = round(1000 * (time.time() - 3600))
        deployment.send(Topic.RETURNS, [*map(encode, closes), (b"A", b"?")], timestamp_ms=sent)
        deployment.catch_up([Role.FORECASTER, Role.BACKTESTER])
        records = "varstream_records_total"
        worker.wait_for(lambda: worker.metric(records) == 2 * len(closes) + 1, "the last count")
        deployment.at_end, deployment.text = scrape(worker), worker.get("/metrics")[1]
        worker.stop()
        yield deployment
    finally:
        deployment.close()


@pytest.fixture
def serve(streamed):
    """Start workers on the streamed state. None stays in the groups for the next test."""

    def start(**settings):
        streamed.configure(**SETTINGS, **settings)
        return streamed.serve(*ROLES)

    yield start
    for worker in streamed.workers:
        worker.stop()


def test_each_instrument_has_its_figures_under_its_own_name(streamed):
    assert_series(streamed.at_end)
    assert_counts(streamed.at_end)
    labels = "source", "model", "confidence", "unit"
    assert [*totals(streamed.at_end, "value_at_risk", *labels)] == [
        "varstream ewma-normal 0.99 log_return"
    ]


def test_the_work_is_counted(streamed):
    closes, samples = DAYS * len(INSTRUMENTS), streamed.at_end
    assert totals(samples, "records_total", "role", "outcome") == {
        "forecaster applied": closes,
        "forecaster dead_letter": 1,
        "backtester applied": closes,
    }
    assert totals(samples, "dead_letters_total", "reason") == {"malformed": 1}
    published = totals(samples, "messages_total", "topic")
    assert (published["forecasts"], published["dead-letters"]) == (closes, 1)
    assert published["backtests"] == (DAYS - WARM_UP) * len(INSTRUMENTS)


def test_latency_starts_at_the_records_timestamp(streamed):
    records = DAYS * len(INSTRUMENTS) + 1
    samples = [each for each in streamed.at_end if each.labels.get("role") == "forecaster"]
    assert totals(samples, "end_to_end_latency_seconds_bucket", "le") == {"+Inf": records}
    assert 3600 < totals(samples, "end_to_end_latency_seconds_sum")[""] / records < 2 * 3600


def test_counters_are_there_at_zero_before_their_first_event(streamed):
    def counters(samples):
        return {
            (each.name, *each.labels.values()): each.value
            for each in samples
            if re.fullmatch(r"varstream_.*_(total|count|bucket)", each.name)
        }

    assert counters(streamed.at_start) == dict.fromkeys(counters(streamed.at_end), 0)


def test_names_follow_the_convention(streamed):
    types = dict(re.findall(r"^# TYPE (?!process_)(\S+) (\w+)$", streamed.text, re.M))
    assert set(types.values()) == {"counter", "gauge", "histogram"}
    for name, kind in types.items():
        assert re.fullmatch(r"varstream(_[a-z]+)+", name)
        assert name.endswith("_total") == (kind == "counter")
        assert kind != "histogram" or name.endswith("_seconds")
    labels = {label for sample in streamed.at_end for label in sample.labels}
    assert not labels & {"job", "instance"}  # Prometheus would rename them


def test_a_restarted_worker_shows_all_of_the_risk_or_none(serve):
    worker = serve()

    def first_sight(metric):
        def look():
            samples = scrape(worker)
            return totals(samples, metric) and samples

        return totals(worker.wait_for(look, metric), metric)

    assert first_sight("instruments") == first_sight("zone_instruments") == {"": len(INSTRUMENTS)}
    samples = scrape(worker)
    assert_series(samples)
    assert totals(samples, "records_total") == {}


def test_two_workers_add_up_while_partitions_move(serve):
    def holding(worker, partitions):
        def settled():
            held = len(worker.samples("varstream_consumer_lag_records"))
            return held == 2 * partitions and worker.get("/readyz")[0] == 200

        worker.wait_for(settled, f"{partitions} partitions of each role")

    first = serve()
    holding(first, 4)
    second = serve()
    holding(second, 2)
    holding(first, 2)
    assert 0 < first.metric("varstream_instruments") < len(INSTRUMENTS)
    assert_series(scrape(first, second))
    assert_counts(scrape(first, second))
    first.stop()
    holding(second, 4)
    assert_series(scrape(second))
    assert_counts(scrape(second))


def test_the_cap_keeps_the_watch_list_and_then_the_worst_zones(serve):
    """Each role has 13 series: room for three forecasts of four, and six scores of two."""
    worker = serve(**{"metrics.max_series": 26, "metrics.watch": ["week*", "日経225"]})
    samples = scrape(worker.ready())
    first = ["weekend", "日経225", "<script>"]
    assert_series(samples, first, [*first, "x-red", "x-red-stale", "x-yellow"])
    assert totals(samples, "instruments_over_cap", "role") == {"forecaster": 8, "backtester": 5}
    assert_counts(samples)
