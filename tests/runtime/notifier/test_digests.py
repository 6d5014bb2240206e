"""What a person is shown by each service, however many alerts there are and whatever they say."""

import asyncio
import json
import re

import pytest
from apprise import URLBase
from requests.adapters import HTTPAdapter

from tests.harness.receivers import alert
from tests.runtime.notifier.services import (
    SERVICES,
    RefusedError,
    Service,
    http_server,
    mail_server,
)
from varstream.runtime.notifier.senders.apprise import Chat
from varstream.runtime.notifier.senders.base import SendError

NAMES = {
    "usual": "US9128{:04} Govt",
    "longest": "{:04}" + "X" * 124,
    "not ascii": "{:04}" + "日経📉" * 41,
    "markup": "{:04}" + "<&>_*[]." * 15,
}
CHAT = [name for name in SERVICES if name != "sms"]


def red_zone(name, **fields):
    summary = f"{name} ewma-normal at 99% went from yellow to red: 10 exceptions in 250 days"
    return alert(name, **{"summary": summary} | fields)


def crash(pattern=NAMES["usual"]):
    """Return 1,000 alerts, of which only the last 20 are critical."""
    severities = ["info"] * 480 + ["warning"] * 500 + ["critical"] * 20
    return [red_zone(pattern.format(n), severity=each) for n, each in enumerate(severities)]


def line(alert):
    return f"{alert['date']} {alert['summary']}"


def send(url, alerts):
    asyncio.run(Chat("desk", url, 30).send([json.dumps(each) for each in alerts]))


@pytest.fixture
def page(monkeypatch):
    """Send alerts to one hook with the given services, and return the lines that each shows."""
    original = HTTPAdapter.send
    monkeypatch.setattr(URLBase, "throttle", lambda *_, **__: None)

    def page(alerts, *services, shown=None):
        services, shown = [SERVICES.get(s, s) for s in services], [] if shown is None else shown
        with http_server((service.read for service in services), shown) as address:

            def to_loopback(adapter, request, **options):
                request.url = f"http://{address}/"
                return original(adapter, request, **options | {"proxies": {}})

            monkeypatch.setattr(HTTPAdapter, "send", to_loopback)
            send(" ".join(service.url for service in services), alerts)
        return [text.splitlines() for text in shown]

    return page


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("service", CHAT)
def test_a_crash_is_one_message_with_the_gravest_alerts_and_a_count_of_the_rest(
    page, service, names
):
    alerts = crash(NAMES[names])
    ((title, counts, *listed, rest),) = page(alerts, service)
    assert title == "varstream: 1,000 alerts"
    assert counts == "20 critical, 500 warning, 480 info; instruments: 1,000"
    assert listed
    assert listed == [line(each) for each in alerts[980:]][: len(listed)]
    assert rest.startswith(f"and {1000 - len(listed)} more, on the alerts topic")


@pytest.mark.parametrize("service", ["pagerduty", "discord ping"])
def test_no_length_of_name_falls_just_over_the_limit(page, service):
    for length in range(1, 129, 3):
        assert page([red_zone(chr(65 + n) * length) for n in range(20)], service)


def test_each_url_of_a_hook_gets_as_much_as_it_takes(page):
    pager, chat = page(crash(), "pagerduty", "slack")
    assert 850 < len("\r\n".join(pager)) <= 1024
    assert len(chat) == 3 + 15


def test_a_url_that_fails_does_not_keep_the_page_from_the_next(page):
    def refuse(request):
        raise RefusedError

    shown = []
    with pytest.raises(SendError):
        page(crash(), Service(SERVICES["slack"].url, refuse), "pagerduty", shown=shown)
    assert len(shown) == 1


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize(
    "url", [SERVICES["teams"].url, f"tgram://123456789:{'t' * 24}/100"], ids=["teams", "telegram"]
)
def test_apprise_finds_nothing_to_split(page, url, names):
    service = Service(f"{url}?overflow=split", lambda request: "taken")
    assert page(crash(NAMES[names]), service) == [["taken"]]


def test_a_text_message_has_the_count_and_the_gravest_alert(page):
    alerts = crash()
    assert page(alerts, "sms") == [["varstream: 1,000 alerts", line(alerts[980])]]


def test_a_service_that_shows_two_lines_gets_the_gravest_alert(page):
    def kodi(request):
        return json.loads(request)["params"]["message"]

    alerts = crash()
    assert page(alerts, Service("kodi://kodi.invalid", kodi)) == [[line(alerts[980])]]


@pytest.mark.parametrize("service", ["pagerduty", "slack", "teams"])
def test_one_alert_comes_with_its_id(page, service):
    one = red_zone("WTI")
    assert page([one], service) == [["varstream: critical alert", line(one), f"id: {one['id']}"]]


@pytest.mark.parametrize("service", SERVICES)
def test_one_alert_that_is_too_long_is_cut_and_says_so(page, service):
    ((title, text),) = page([alert(summary="WTI " + "é<" * 50_000)], service)
    assert title == "varstream: critical alert"
    assert re.match(r"[\d-]{10} WTI (é<){5,}é?\.\.\.", text)


def test_a_long_summary_takes_one_line_and_leaves_room_for_others(page):
    alerts = [alert("A", summary="first\nsecond " * 5000), red_zone("B")]
    ((_, _, first, second),) = page(alerts, "pagerduty")
    assert re.fullmatch(r"[\d-]{10} first second .*\.\.\.", first)
    assert second == line(alerts[1])


def test_a_lesser_alert_never_displaces_a_graver_one(page):
    lesser = [red_zone(f"W{n}", severity="warning") for n in range(30)]
    graver = [alert("WTI", summary=f"WTI model {n}") for n in range(3)] + [red_zone("SPX")]
    (lines,) = page(lesser + graver, "slack")
    assert lines[2:7] == [line(each) for each in (*(graver[n] for n in (0, 3, 1, 2)), lesser[0])]


def test_a_new_limit_breach_is_not_buried_by_red_zones_or_reminders(page):
    reminders = [alert(f"old{n}", kind="limit_breach", reminder=True) for n in range(20)]
    zones = [red_zone(f"S{n}") for n in range(500)]
    breaches = [alert(n, kind="limit_breach", summary=f"{n} is over") for n in ("fx", "rates")]
    (lines,) = page(reminders + zones + breaches, "pagerduty")
    assert lines[2:6] == [line(each) for each in (breaches[0], zones[0], breaches[1], zones[1])]


def test_todays_alert_comes_before_that_of_an_earlier_day(page):
    alerts = [red_zone("WTI", days_ago=3), red_zone("WTI")]
    assert page(alerts, "pagerduty")[0][2:] == [line(alerts[1]), line(alerts[0])]


@pytest.mark.parametrize("service", CHAT)
def test_a_name_mentions_nobody(page, service):
    name = "<!channel> <at>boss</at> @everyone <@1>"
    (lines,) = page([alert(name)], service)
    assert name.replace("@", "@\N{ZERO WIDTH SPACE}") in lines[1]


@pytest.mark.parametrize("names", NAMES)
def test_mail_has_the_whole_digest_in_lines_that_a_server_takes(names):
    alerts, received = crash(NAMES[names]), []
    with mail_server(received) as address:
        send(f"mailto://{address}?from=risk@example.com&to=desk@example.com", alerts)
    (mail,) = received
    assert mail["subject"] == "varstream: 1,000 alerts"
    assert mail.get_content_type() == "text/plain"
    assert mail.get_content().splitlines()[1:-1] == [line(each) for each in alerts[980:995]]
