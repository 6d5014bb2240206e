"""Avro and Protobuf from Confluent's serializers, with a stand-in registry and with Apicurio."""

import datetime as dt
import json
import ssl
import sys
from contextlib import closing
from decimal import Decimal
from importlib import import_module
from importlib.resources import files
from pathlib import Path

import pytest
import trustme
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    SchemaRegistryClient,
    header_schema_id_serializer,
)
from confluent_kafka.schema_registry.confluent.type import decimal_pb2
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from google.type import date_pb2
from grpc_tools import protoc

from tests.harness.feeds import (
    BY_TOPIC,
    CLOSE_FIELDS,
    CLOSE_SCHEMA,
    FeedDriver,
    as_avro_close,
    avro_record,
    writer,
)
from tests.harness.registry import StandInRegistry, apicurio
from tests.harness.steps import Record
from varstream.errors import UserError
from varstream.runtime.retry import OutageError

OURS = {"instrument": "SPY", "date": "2020-03-16", "price": 239.85}
THEIRS = as_avro_close(OURS)
MOMENT = dt.datetime(2020, 3, 16, 14, 35, 0, 1000, dt.UTC)

PROTOS = {
    "firm_security.proto": 'syntax = "proto3"; package firm; message Security { string ric = 1; }',
    "firm_plain.proto": """
        syntax = "proto3";
        package firm;
        import "google/protobuf/timestamp.proto";
        message Heartbeat { int64 count = 1; }
        message Ticks {
          message Trade { string ric = 1; google.protobuf.Timestamp at = 2; sint64 bp = 3; }
        }
    """,
    "firm_events.proto": """
        syntax = "proto3";
        package firm;
        import "confluent/type/decimal.proto";
        import "firm_security.proto";
        import "google/protobuf/wrappers.proto";
        import "google/type/date.proto";
        import "google/type/money.proto";
        message Event {
          enum Status { DRAFT = 0; FINAL = 1; }
          message Close {
            google.type.Date day = 1;
            confluent.type.Decimal px = 2;
            google.protobuf.DoubleValue high = 3;
            map<string, google.type.Money> lows = 4;
            google.type.Date settles = 5;
            optional int64 revision = 6;
          }
          repeated Security securities = 1;
          Status status = 2;
          oneof kind { Close close = 3; string halt = 4; }
        }
    """,
}


@pytest.fixture
def registry():
    with closing(StandInRegistry()) as registry:
        yield registry


@pytest.fixture(scope="module")
def apicurio_server(tmp_path_factory):
    with apicurio(tmp_path_factory.mktemp("apicurio")) as server:
        yield server


@pytest.fixture(params=["registry", pytest.param("apicurio_server", marks=pytest.mark.extended)])
def url(request):
    return request.getfixturevalue(request.param).url


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    """Imports the classes that a producer would generate from `PROTOS`."""
    folder = tmp_path_factory.mktemp("protos")
    for name, text in PROTOS.items():
        (folder / name).write_text(text)
    confluent = FileDescriptorSet()
    decimal_pb2.DESCRIPTOR.CopyToProto(confluent.file.add())
    (folder / "confluent.bin").write_bytes(confluent.SerializeToString())
    includes = folder, files("grpc_tools") / "_proto", Path(date_pb2.__file__).parents[2]
    options = [f"--descriptor_set_in={folder}/confluent.bin", f"--python_out={folder}"]
    assert protoc.main(["", *(f"-I{each}" for each in includes), *options, *PROTOS]) == 0
    events = folder / "firm_events_pb2.py"
    package = decimal_pb2.__package__
    events.write_text(events.read_text().replace("from confluent.type", f"from {package}"))
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield lambda name: import_module(f"firm_{name}_pb2")


def feed(url, format="avro", fields=CLOSE_FIELDS, **settings):
    registry = {"url": url, **settings.pop("registry", {})}
    return FeedDriver(format=format, registry=registry, fields=fields, **settings)


def register(url, subject, text, kind, *references):
    """As Java's serializers do, which send a .proto file's text."""
    listed = [SchemaReference(name, name, 1) for name in references]
    return SchemaRegistryClient({"url": url}).register_schema(subject, Schema(text, kind, listed))


def with_id(number, value):
    return b"\0" + number.to_bytes(4) + value[5:]


def test_each_avro_record_is_read_with_the_schema_that_wrote_it(url):
    newer = avro_record(
        "Close", last="double", tradeDate="string", security=avro_record("Id", ric="string")
    )
    values = (
        writer(url, CLOSE_SCHEMA)(THEIRS),
        writer(url, newer)({**THEIRS, "last": 252.8, "tradeDate": "2020-03-17"}),
    )
    assert feed(url, fields=CLOSE_FIELDS | {"price": ["px", "last"]}).mapped(*values) == [
        OURS,
        {"instrument": "SPY", "date": "2020-03-17", "price": 252.8},
    ]


@pytest.mark.parametrize(
    ("logical", "value"),
    [
        ("timestamp-millis", MOMENT),
        ("timestamp-micros", MOMENT),
        ("local-timestamp-millis", 1584354900001),  # 10:35 on a clock in New York
    ],
)
def test_avro_timestamps_and_keys(url, logical, value):
    stamp = {"type": "long", "logicalType": logical}
    tick = writer(url, avro_record("Tick", at=stamp, px="double", expires=["null", stamp]), logical)
    key = writer(url, avro_record("Key", ric="string"), part=MessageField.KEY)({"ric": "SPY"})
    time = {"path": "at", "timezone": "America/New_York"}
    fields = {"instrument": "@key.ric", "time": time, "price": "px", "version": "at"}
    record = Record(0, key, tick({"at": value, "px": 1.5, "expires": 2**63 - 1}))
    (bar,) = feed(url, fields=fields, key_format="avro").mapped(record)
    assert bar.pop("version") == (1584369300001000 if value is MOMENT else value * 1000)
    assert bar == {"instrument": "SPY", "time": "2020-03-16T14:35:00.001000Z", "price": 1.5}


def test_a_nested_protobuf_type_from_a_descriptor_or_a_text(url, registry, generated):
    """Apicurio 2.1 takes no descriptors, which Confluent's Python serializer registers."""
    plain = generated("plain")
    trade = plain.Ticks.Trade(ric="SPY", at=MOMENT, bp=-1094)
    write = writer(registry.url, plain.Ticks.Trade)
    values = write(trade), write(plain.Ticks.Trade(ric="SPY", at=MOMENT))
    text = register(url, "text", PROTOS["firm_plain.proto"], "PROTOBUF")
    fields = {"instrument": "ric", "time": "at", "simple_return": {"path": "bp", "scale": 0.0001}}
    driver = feed(url, "protobuf", fields)
    bar = {"instrument": "SPY", "time": "2020-03-16T14:35:00.001000Z"}
    expected = [bar | {"simple_return": each} for each in (-0.1094, 0)]
    assert feed(registry.url, "protobuf", fields).mapped(*values) == expected
    value, unchanged = (with_id(text, each) for each in values)
    assert driver.mapped(value, unchanged) == expected
    heartbeat = with_id(text, writer(registry.url, plain.Heartbeat)(plain.Heartbeat(count=1)))
    assert driver.letter(heartbeat)["cause"] == "ric has no value; the record has count"
    for bad in (value[:-1], value[:5], value[:5] + b"\2\x7e", value[:5] + b"\2\1"):
        assert "do not fit schema" in driver.letter(bad)["cause"]


def test_an_unknown_schema_and_a_bad_payload_are_dead_letters(url):
    value, driver = writer(url, CLOSE_SCHEMA)(THEIRS), feed(url)
    for bad, reason, cause in [
        (with_id(9999, value), "unknown_schema", "does not have schema 9999"),
        (b"\1" + bytes(range(16)) + value[5:], "unknown_schema", "does not have schema 00010203-"),
        (with_id(2**31, value), "malformed", "no schema id"),
        (json.dumps(OURS).encode(), "malformed", "no schema id"),
        (value[:-2], "malformed", "do not fit"),
        (value + b"\0", "malformed", "1 are left over"),
    ]:
        letter = driver.letter(bad)
        assert letter["reason"] == reason
        assert cause in letter["cause"]
    assert "is avro, and the feed is set to" in feed(url, "protobuf").letter(value)["cause"]
    assert driver.mapped(value) == [OURS]


def test_json_with_a_schema_id_needs_no_registry(url):
    client = SchemaRegistryClient({"url": url})
    schema = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Close"}
    serialize = JSONSerializer(json.dumps(schema), client, conf=BY_TOPIC)
    value = serialize(OURS, SerializationContext("json", MessageField.VALUE))
    assert FeedDriver(fields={name: name for name in OURS}).mapped(value) == [OURS]


def test_protobuf_references_value_types_enums_and_oneofs(registry, generated):
    event, url = generated("events").Event, registry.url
    close = {
        "day": {"year": 2020, "month": 3, "day": 16},
        "px": {"value": (23985).to_bytes(2), "scale": 2},
        "high": {"value": 256.9},
        "lows": {"USD": {"units": 237, "nanos": 360_000_000}},
        "settles": {},
    }
    write, known = writer(url, event), {"securities": [{"ric": "SPY"}]}
    value = write(event(**known, status="FINAL", close=close))
    others = write(event(**known, close=close)), write(event(**known, status="FINAL", halt="news"))
    register(url, "firm_security.proto", PROTOS["firm_security.proto"], "PROTOBUF")
    imports = [SchemaReference("firm_security.proto", "firm_security.proto", 2)]
    schema = Schema(PROTOS["firm_events.proto"], "PROTOBUF", imports)
    text = SchemaRegistryClient({"url": url}).register_schema("text", schema)
    paths = {"date": "day", "price": "px", "high": "high", "low": "lows.USD", "version": "revision"}
    fields = {name: f"close.{path}" for name, path in paths.items()}
    fields["instrument"] = "securities.0.ric"
    driver = feed(url, "protobuf", fields, where={"kind": "close", "status": "FINAL"})
    expected = OURS | {"high": 256.9, "low": 237.36}
    assert driver.mapped(value, *others, with_id(text, value)) == [expected, expected]


def test_avro_references_and_an_id_in_a_header(registry):
    register(registry.url, "Security", json.dumps(avro_record("Security", ric="string")), "AVRO")
    text = json.dumps(avro_record("Close", security="Security", tradeDate="string", px="double"))
    schema = Schema(text, "AVRO", [SchemaReference("Security", "Security", 1)])
    write = writer(registry.url, schema, **{"schema.id.serializer": header_schema_id_serializer})
    value = write({**THEIRS, "tradeDate": "2020-03-16", "px": 239.85}, headers := [])
    record, driver = Record(0, None, value, headers=headers), feed(registry.url)
    registry.hidden = {1}
    assert driver.letter(record)["feed"]["headers"] == {"__value_schema_id": f"01{2:032x}"}
    registry.hidden = set()
    assert driver.mapped(record) == [OURS]


def test_no_record_ends_the_process_or_fills_its_memory(registry):
    """Without the guards, the first overflows the stack and the second never ends."""
    driver, fields = (
        feed(registry.url),
        {each["name"]: each["type"] for each in CLOSE_SCHEMA["fields"]},
    )
    linked = writer(registry.url, avro_record("Close", underlying=["null", "Close"], **fields))
    value = linked({**THEIRS, "underlying": {**THEIRS, "px": Decimal(1)}})
    assert driver.mapped(value) == [OURS]
    assert "recursion" in driver.letter(value[:5] + b"\2" * 130_000)["cause"]
    empty = {"type": "array", "items": avro_record("Empty", nothing="null")}
    value = writer(registry.url, avro_record("Many", items=empty))({"items": []})
    assert "empty items" in driver.letter(value[:5] + b"\xfe" + b"\xff" * 7 + b"\x7f")["cause"]


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [('{"type": "nope"}', "AVRO", "nope"), ("message A { 1 }", "PROTOBUF", "line 1:13")],
)
def test_a_schema_that_cannot_be_used_makes_dead_letters(registry, text, kind, cause):
    value = with_id(register(registry.url, "bad", text, kind), bytes(6))
    letter = feed(registry.url, kind.lower()).letter(value)
    assert letter["reason"] == "unknown_schema"
    assert cause in letter["cause"]


@pytest.mark.parametrize(
    "failure",
    [
        (500, {"error_code": 50001, "message": "Error in the backend data store"}),
        (429, b""),
        (404, b"<html>no backend</html>"),
        (404, {"error_code": 404, "message": "HTTP 404 Not Found"}),
        (200, b"<html>Sign in</html>"),
        (200, {}),
    ],
)
def test_only_the_registrys_own_word_makes_a_schema_unknown(registry, failure):
    value, driver = writer(registry.url, CLOSE_SCHEMA)(THEIRS), feed(registry.url)
    registry.failure = failure
    with pytest.raises(OutageError, match=r"feeds\.vendor\.registry\.url"):
        driver.step(value)
    registry.failure = None
    assert driver.mapped(value) == [OURS]
    registry.failure = failure
    assert driver.mapped(value) == [OURS]  # a schema is asked for once


def test_the_second_address_is_tried(registry):
    value = writer(registry.url, CLOSE_SCHEMA)(THEIRS)
    with closing(StandInRegistry()) as stopped:
        pass
    with pytest.raises(OutageError, match="ConnectError"):
        feed(stopped.url).step(value)
    assert feed(f"{stopped.url},{registry.url}").mapped(value) == [OURS]


def test_mutual_tls_and_a_password_that_changes_and_is_never_shown(tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    ca, cert, password = (str(tmp_path / name) for name in ("ca.pem", "cert.pem", "password"))
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("client").private_key_and_cert_chain_pem.write_to_path(cert)
    with closing(StandInRegistry("risk:new:one", context)) as registry:
        login = {"ssl.ca.location": ca, "ssl.certificate.location": cert}
        login["basic.auth.user.info"] = registry.login
        value = writer(registry.url, CLOSE_SCHEMA, login=login)(THEIRS)
        security = {"username": "risk", "password": {"file": password}, "cert_file": cert}
        with pytest.raises(UserError, match=r"cannot read .*feeds\.vendor\.registry\.password"):
            feed(registry.url, registry=security)
        Path(password).write_text("expired-one")
        with pytest.raises(OutageError, match=r"not trusted.*registry\.ca_file"):
            feed(registry.url, registry=security).step(value)
        driver = feed(registry.url, registry=security | {"ca_file": ca})
        with pytest.raises(OutageError, match="refuses the login") as refusal:
            driver.step(value)
        assert "expired-one" not in str(refusal.value)
        Path(password).write_text("new:one")
        assert driver.mapped(value) == [OURS]
        assert feed(registry.url, registry=security | {"verify": False}).mapped(value) == [OURS]


def test_without_the_extra_json_works_and_avro_names_it(monkeypatch, registry):
    monkeypatch.delitem(sys.modules, "varstream.runtime.feeds.registry", raising=False)
    monkeypatch.setitem(sys.modules, "confluent_kafka.schema_registry", None)
    assert FeedDriver(fields={name: name for name in OURS}).mapped(OURS) == [OURS]
    with pytest.raises(UserError, match=r"feeds\.vendor reads Avro.*\.\[registry\]"):
        feed(registry.url)
