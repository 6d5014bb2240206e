"""The read-only API of a real `serve`."""

import http.client
import json
from contextlib import closing
from statistics import NormalDist
from urllib.parse import quote, urlencode

import numpy as np
import pytest

from tests.harness import book
from tests.harness.book import DAYS, MAJORS, ODD_NAMES, RETURNS
from tests.harness.contract import check_message
from tests.harness.deployment import Deployment
from tests.harness.histories import day, encode
from tests.harness.servers import Addresses, embedded, free_addresses
from varstream.messages.topics import Topic
from varstream.settings.addresses import Address

TOKEN = "open-sesame-4711"
UNIVERSES = {"majors": MAJORS, "..": ODD_NAMES, "silent": ["NEVER"]}
OUTSIDE = [
    {
        "source": "desk",
        "instrument": "CALM",
        "as_of": day(number),
        "unit": "USD",
        "realized": -2e6,
        "risk": [{"model": "hs", "confidence": 0.99, "var": 1e6}],
    }
    for number in range(6)
]


@pytest.fixture(scope="module")
def service(addresses, tmp_path_factory):
    deployment = Deployment(addresses, tmp_path_factory.mktemp("api"))
    universes = {f'universes."{name}".instruments': each for name, each in UNIVERSES.items()}
    deployment.configure(models=["ewma-normal"], http_token=TOKEN, log_level="debug", **universes)
    deployment.worker = deployment.serve()
    deployment.send(Topic.FORECASTS, map(encode, OUTSIDE))
    book.send(deployment, RETURNS)
    deployment.worker.ready()
    yield deployment
    deployment.close()


def ask(worker, path, status=200, **parameters):
    query = f"?{urlencode(parameters, doseq=True)}" if parameters else ""
    answer = worker.get(path + query, Authorization=f"Bearer {TOKEN}")
    assert answer[0] == status, answer
    return json.loads(answer[1])


def names(listing):
    return [each["instrument"] for each in listing["instruments"]]


def send(worker, method, path, **headers):
    with closing(http.client.HTTPConnection(*Address.parse(worker.address))) as connection:
        connection.request(method, path, headers=headers)
        with connection.getresponse() as response:
            return response.status, response.headers, response.read().decode()


def test_instruments_come_worst_first_and_then_by_name(service):
    listing = ask(service.worker, "/v1/instruments", confidence=0.99)
    green = sorted(["MILD", "CALM", "MIRROR", *ODD_NAMES])
    assert names(listing) == ["RED", "YELLOW", "CALM", *green, "YOUNG"]
    assert listing["zones"] == {"red": 1, "yellow": 2, "green": len(green), "unscored": 1}
    assert (listing["total"], listing["confidences"]) == (len(RETURNS) + 1, [0.99, 0.975])


def test_an_instrument_in_the_list_has_its_next_day_figures(service):
    volatility, z = book.ewma_covariance(RETURNS["RED"]).item() ** 0.5, NormalDist().inv_cdf(0.99)
    (red,) = ask(service.worker, "/v1/instruments", zone="red", confidence=0.99)["instruments"]
    assert red == {
        "scored": day(DAYS - 1),
        "instrument": "RED",
        "source": "varstream",
        "as_of": day(DAYS - 1),
        "unit": "log_return",
        "zone": "red",
        "risk": [
            {
                "model": "ewma-normal",
                "confidence": 0.99,
                "ready": True,
                "volatility": pytest.approx(volatility),
                "var": pytest.approx(z * volatility),
                "es": pytest.approx(NormalDist().pdf(z) / 0.01 * volatility),
                "exceptions": 12,
                "window": 250,
                "zone": "red",
            }
        ],
    }


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"zone": "yellow"}, ["YELLOW", "CALM", "MILD"]),
        ({"zone": "yellow", "confidence": 0.975}, ["RED", "MILD"]),
        ({"zone": "unscored"}, ["YOUNG"]),
        ({"zone": "red", "confidence": 0.9}, []),
        ({"search": "mi"}, ["MILD", "MIRROR"]),
        ({"search": "mi", "zone": "green"}, ["MIRROR"]),
        ({"search": "гАЗ"}, ["Газпром"]),  # noqa: RUF001
        ({"search": ".*"}, []),
    ],
)
def test_filters(service, parameters, expected):
    listing = ask(service.worker, "/v1/instruments", **parameters)
    assert (names(listing), listing["total"]) == (expected, len(expected))


def test_zone_counts_follow_the_search_and_not_the_zone(service):
    listing = ask(service.worker, "/v1/instruments", search="mi", zone="red")
    assert listing["zones"] == {"red": 0, "yellow": 1, "green": 1, "unscored": 0}


def test_pages_add_up_to_the_whole(service):
    pages = [ask(service.worker, "/v1/instruments", offset=n, limit=7) for n in (0, 7, 14, 21)]
    assert [(len(names(page)), page["total"]) for page in pages] == [(n, 20) for n in (7, 7, 6, 0)]
    assert sorted(name for page in pages for name in names(page)) == sorted([*RETURNS, "CALM"])


def test_one_instrument_has_its_newest_messages_and_250_scored_days(service):
    detail, returns = ask(service.worker, "/v1/instruments/RED"), RETURNS["RED"]
    for field, topic in (("forecast", Topic.FORECASTS), ("backtest", Topic.BACKTESTS)):
        assert detail[field] == [m for m in service.messages(topic) if m["instrument"] == "RED"][-1]
    history, days = detail["history"], range(DAYS - 250, DAYS)
    assert [(d["date"], d["realized"]) for d in history] == [(day(n), returns[n]) for n in days]
    limits = [2.326348 * book.ewma_covariance(returns[:n]).item() ** 0.5 for n in days]
    assert [each["results"][0]["var"] for each in history] == pytest.approx(limits, rel=1e-6)
    hits = [each["date"] for each in history if each["results"][0]["hit"]]
    assert hits == [day(number) for number in book.loss_days(12)]


def test_an_instrument_that_is_warming_up_has_no_backtest(service):
    detail = ask(service.worker, "/v1/instruments/YOUNG")
    assert (detail["forecast"]["as_of"], detail["backtest"], detail["history"]) == (
        day(9),
        None,
        [],
    )


def test_an_outside_source_has_scores_and_no_forecast(service):
    detail = ask(service.worker, "/v1/instruments/CALM", source="desk")
    assert (detail["forecast"], detail["backtest"]["results"][0]["exceptions"]) == (None, 5)
    assert [each["realized"] for each in detail["history"]] == [-2e6] * 5


@pytest.mark.parametrize("name", ODD_NAMES)
def test_any_name_is_found_in_the_path_and_as_a_parameter(service, name):
    detail = ask(service.worker, "/v1/instruments/-", name=name)
    assert detail["instrument"] == detail["forecast"]["instrument"] == name
    assert ask(service.worker, f"/v1/instruments/{quote(name, safe='')}") == detail


def test_universes_that_have_closed_a_day_are_listed(service):
    assert ask(service.worker, "/v1/universes")["universes"] == [
        {"universe": "..", "as_of": day(79), "revision": 0, "total": len(ODD_NAMES)},
        {"universe": "majors", "as_of": day(DAYS - 1), "revision": 0, "total": 5},
    ]
    assert ask(service.worker, "/v1/universes/-", name="..")["instruments"] == ODD_NAMES


@pytest.mark.parametrize("limit", [2, 500])
def test_a_universe_has_the_textbook_matrices(service, limit):
    universe = ask(service.worker, "/v1/universes/majors", limit=limit)
    assert (universe["instruments"], universe["total"]) == (MAJORS[:limit], 5)
    returns = [RETURNS[name] for name in MAJORS[:limit]]
    np.testing.assert_allclose(universe["covariance"], book.ewma_covariance(returns))
    np.testing.assert_allclose(universe["correlation"], book.ewma_correlation(returns))
    assert np.abs(universe["correlation"]).max() <= 1


def test_alerts_are_those_of_the_topic_newest_first(service):
    alerts = ask(service.worker, "/v1/alerts")["alerts"]
    assert {each["id"]: each for each in alerts} == {
        each["id"]: each for each in service.messages(Topic.ALERTS)
    }
    dates = [each["date"] for each in alerts]
    assert dates == sorted(dates, reverse=True)
    assert (alerts[0]["kind"], dates[0]) == ("red_zone_exception", day(book.loss_days(12)[-1]))
    check_message(Topic.ALERTS, alerts[0])


@pytest.mark.parametrize(
    ("path", "status", "error"),
    [
        ("/v1/instruments?zone=blue", 400, "zone: input should be 'green', 'yellow', 'red' or"),
        ("/v1/instruments?zone=red&zone=green", 400, "zone: give it only once"),
        ("/v1/instruments?limit=1001", 400, "limit: input should be less than or equal to 1000"),
        ("/v1/instruments?offset=-1", 400, "offset: input should be greater than or equal to 0"),
        ("/v1/instruments?offset=x", 400, "offset: input should be a valid integer"),
        ("/v1/instruments?confidence=99", 400, "write 99% as 0.99"),
        ("/v1/instruments?confidence=nan", 400, "confidence: nan is not between"),
        ("/v1/instruments?page=2", 400, "no parameter 'page'; this route takes search, zone"),
        ("/v1/instruments/RED?name=CALM", 400, "no parameter 'name'; this route takes source"),
        ("/v1/instruments/RED?source=a/b", 400, "source: a name must not"),
        ("/v1/universes?limit=1", 400, "this route takes none"),
        ("/v1/instruments/red", 404, "the instrument 'red' has no forecast"),
        ("/v1/instruments/%FF%00", 404, "has no forecast"),
        ("/v1/instruments/RED?source=desk", 404, "has no scored forecast from 'desk'"),
        ("/v1/universes/other", 404, "the universe 'other' is unknown"),
        ("/v1/universes/silent", 404, "has not closed a day yet"),
        ("/v2/instruments", 404, "there is no route /v2/instruments"),
    ],
)
def test_a_mistake_is_explained_in_json(service, path, status, error):
    assert error in ask(service.worker, path, status)["error"]


def test_nothing_can_be_written(service):
    path, bearer = "/v1/instruments/RED", f"Bearer {TOKEN}"
    status, headers, body = send(service.worker, "DELETE", path, Authorization=bearer)
    assert (status, headers["Allow"]) == (405, "GET,HEAD")
    assert "read-only" in json.loads(body)["error"]


@pytest.mark.parametrize("given", ["", "Bearer", "Bearer é", f"Bearer {TOKEN}x", f"Basic {TOKEN}"])
def test_data_needs_the_token(service, given):
    for path in ("/v1/instruments", "/v1/universes/majors", "/v1/alerts", "/metrics"):
        status, headers, _ = send(service.worker, "GET", path, Authorization=given)
        assert (status, headers["WWW-Authenticate"]) == (401, "Bearer")


def test_the_probes_and_the_empty_page_need_no_token(service):
    assert service.worker.get("/healthz") == service.worker.get("/readyz") == (200, "ok\n")
    status, headers, page = send(service.worker, "GET", "/")
    assert (status, headers.get_content_type()) == (200, "text/html")
    assert headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'sha256-")
    assert "MIRROR" not in page


def test_the_token_is_shown_nowhere(service):
    worker = service.worker
    assert send(worker, "GET", "/v1/alerts", Authorization=f"Bearer {TOKEN}\x01")[0] == 400
    status, metrics = worker.get("/metrics", Authorization=f"bearer {TOKEN}")
    assert status == 200
    assert TOKEN not in worker.log + metrics + worker.get("/")[1]


def test_without_its_servers_the_api_says_what_it_waits_for(tmp_path):
    kafka, redis = free_addresses(2)
    with closing(Deployment(Addresses(kafka, f"redis://{redis}"), tmp_path)) as deployment:
        worker = deployment.serve()
        worker.wait_for(lambda: worker.get("/healthz")[0], "the HTTP server")
        assert ask(worker, "/v1/instruments", 503) == {"error": "waiting for Kafka and Redis"}
        with embedded(tmp_path, (kafka, redis)):
            worker.wait_for(lambda: worker.get("/v1/alerts")[0] == 200, "the servers")
            assert ask(worker, "/v1/instruments")["instruments"] == []
        # After a slow read, the listing is served from memory for a while.
        worker.wait_for(lambda: worker.get("/v1/instruments")[0] != 200, "a new read")
        for path in ("/v1/instruments", "/v1/instruments/A", "/v1/universes", "/v1/alerts"):
            assert f"Redis at {redis} does not answer" in ask(worker, path, 503)["error"]


def test_any_worker_answers_for_all_roles_and_universes(service, addresses):
    directory = service.directory / "other"
    directory.mkdir()
    with closing(Deployment(addresses, directory)) as other:
        other.configure(prefix=service.prefix)
        worker = other.serve("--role", "notifier")
        worker.wait_for(lambda: worker.get("/v1/alerts")[0] == 200, "the API")
        assert ask(worker, "/v1/instruments") == ask(service.worker, "/v1/instruments")
        assert ask(worker, "/v1/universes") == ask(service.worker, "/v1/universes")
        assert worker.stop() == 0
