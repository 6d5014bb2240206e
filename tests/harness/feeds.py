"""A firm's records, written by Confluent's own serializers, and a feed's step in memory."""

import asyncio
import datetime as dt
import json
from decimal import Decimal

from confluent_kafka.schema_registry import SchemaRegistryClient, topic_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from tests.harness.contract import check_message
from tests.harness.steps import Record
from varstream.messages.topics import Topic
from varstream.runtime.feeds.relay import FeedPartition, FeedRelay
from varstream.settings.feeds import Feed

BY_TOPIC = {"subject.name.strategy": topic_subject_name_strategy}


def avro_record(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


CLOSE_SCHEMA = avro_record(
    "Close",
    security=avro_record("Security", ric="string"),
    tradeDate={"type": "int", "logicalType": "date"},
    px=["null", {"type": "bytes", "logicalType": "decimal", "precision": 18, "scale": 6}],
)
CLOSE_FIELDS = {"instrument": "security.ric", "date": "tradeDate", "price": "px"}


def as_avro_close(close):
    """Return one of our closes as `CLOSE_SCHEMA` has it."""
    return {
        "security": {"ric": close["instrument"]},
        "tradeDate": dt.date.fromisoformat(close["date"]),
        "px": Decimal(str(close["price"])),
    }


def writer(url, schema, topic="quotes", part=MessageField.VALUE, login=None, **options):
    """Return what serializes a value, given an Avro schema or a Protobuf class."""
    client = SchemaRegistryClient({"url": url, **(login or {})})
    if isinstance(schema, type):
        serializer = ProtobufSerializer(schema, client, BY_TOPIC | options)
    else:
        schema = json.dumps(schema) if isinstance(schema, dict) else schema
        serializer = AvroSerializer(client, schema, conf=BY_TOPIC | options)
    return lambda value, headers=None: serializer(value, SerializationContext(topic, part, headers))


class FeedDriver:
    def __init__(self, name="vendor", **settings):
        self.feed = Feed(topic="quotes", **settings)
        self.partition = FeedPartition(FeedRelay(name, self.feed), "quotes", log="theirs")

    def step(self, *records):
        """Each is a `Record`, a value's bytes, or a value to write as JSON."""
        values = [json.dumps(each).encode() if isinstance(each, dict) else each for each in records]
        records = [
            each if isinstance(each, Record) else Record(offset, None, each)
            for offset, each in enumerate(values)
        ]
        asyncio.run(self.partition.stage.payloads.fetch_schemas(records))
        return self.partition.step(records)

    def mapped(self, *records):
        output = self.step(*records)
        assert not output.dead_letters, output.messages[Topic.DEAD_LETTERS]
        return [json.loads(each.value) for each in output.messages[Topic.RETURNS]]

    def letter(self, record):
        output = self.step(record)
        assert output.outcomes == {"dead_letter": 1}, output.messages
        (letter,) = (json.loads(each.value) for each in output.messages[Topic.DEAD_LETTERS])
        check_message(Topic.DEAD_LETTERS, letter)
        return letter
