"""Record batches written byte by byte from Kafka's documentation, as no ordinary client would."""

import asyncio
import gzip
import struct
import time

import cramjam
from aiokafka import AIOKafkaClient
from aiokafka.codec import lz4_encode, snappy_encode
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.record.util import calc_crc32c

from varstream.runtime.kafka.client import client_options

CODECS = {
    None: (0, bytes),
    "gzip": (1, lambda data: gzip.compress(data, 1)),
    "snappy": (2, cramjam.snappy.compress_raw),
    "xerial": (2, snappy_encode),
    "lz4": (3, lambda data: lz4_encode(data, 1)),
    "zstd": (4, cramjam.zstd.compress),
}
TRANSACTIONAL, CONTROL = 0x10, 0x20


def varint(number):
    number, data = (number << 1) ^ (number >> 63), bytearray()
    while number > 0x7F:
        data.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*data, number])


def sized(data):
    return varint(-1) if data is None else varint(len(data)) + data


def record(index, key, value, headers=()):
    packed = {header: b"".join(map(sized, header)) for header in set(headers)}
    tail = varint(len(headers)) + b"".join(map(packed.get, headers))
    return sized(b"\0" + varint(0) + varint(index) + sized(key) + sized(value) + tail)


def batch(records, offset=0, codec=None, *, flags=0, producer=-1, timestamp=None, edit=bytes):
    """Each record is a key, a value and perhaps headers. `edit` changes the bytes that are sent."""
    code, compress = CODECS[codec]
    body = edit(bytes(compress(b"".join(record(n, *each) for n, each in enumerate(records)))))
    timestamp = time.time_ns() // 1_000_000 if timestamp is None else timestamp
    fields = code | flags, len(records) - 1, timestamp, timestamp, producer, -1, -1, len(records)
    checked = struct.pack(">hiqqqhii", *fields) + body
    return struct.pack(">qiibI", offset, len(checked) + 9, -1, 2, calc_crc32c(checked)) + checked


def produce(deployment, topic, partition, *batches):
    async def main():
        client, name = (
            AIOKafkaClient(**client_options(deployment.settings)),
            topic.under(deployment.prefix),
        )
        await client.bootstrap()
        try:
            for data in batches:
                request = ProduceRequest(None, -1, 30_000, [(name, [(partition, data)])])
                response = await client.send(client.get_random_node(), request)
                assert response.topics[0][1][0][1] == 0, response
        finally:
            await client.close()

    deployment.call(lambda servers: servers.admin.watermarks(topic))  # waits for the leaders
    asyncio.run(main())
