"""On real Kafka: a refused first batch is never lost in silence."""

import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from confluent_kafka import Producer
from msgspec.structs import replace

from streams import topics
from streams.kafka.broker import BrokerTrouble
from streams.kafka.kafka_log import KafkaLog, producer_settings
from streams.log import Record
from tests.support.rig import read_topic

_PRODUCE = b"\0\0"


def refusing_the_first_write(address, topic):
    """A proxy that makes the broker refuse one write, as a partition's new leader does."""
    host, port = address.split(":")
    server, refused = socket.create_server((host, 0)), threading.Event()
    theirs, ours = (host.encode() + struct.pack(">i", each) for each in (int(port), server.getsockname()[1]))

    def misdirect(request):
        if request[4:6] != _PRODUCE or refused.is_set():
            return request
        refused.set()
        time.sleep(0.3)  # A second batch, if the client allows one, is then on its way.
        partition_at = request.index(topic.encode()) + len(topic) + 1
        return request[:partition_at] + struct.pack(">i", 7) + request[partition_at + 4 :]

    def carry(source, sink, change):
        with suppress(OSError), source, source.makefile("rb") as stream:
            while size := stream.read(4):
                sink.sendall(change(size + stream.read(int.from_bytes(size))))

    def serve():
        with suppress(OSError):
            while True:
                client, broker = server.accept()[0], socket.create_connection((host, int(port)))
                for way in ((client, broker, misdirect), (broker, client, lambda r: r.replace(theirs, ours))):
                    threading.Thread(target=carry, args=way, daemon=True).start()

    threading.Thread(target=serve, daemon=True).start()
    return server


@pytest.mark.parametrize(("change", "kept"), [({}, [b"A", b"B"]), ({"max.in.flight": 5}, [b"B"])])
def test_a_first_batch_survives_a_refusal_only_if_it_travels_alone(rig, change, kept):
    topic = rig.broker.topic("control")
    with refusing_the_first_write(rig.broker.address, topic) as proxy:
        proxied = replace(rig.broker, address="{}:{}".format(*proxy.getsockname()))
        producer = Producer(producer_settings(proxied) | {"batch.num.messages": 1} | change)
        producer.list_topics(topic, timeout=60)
        for value in (b"A", b"B"):
            producer.produce(topic, value, partition=0)
        assert producer.flush(60) == 0
        proxy.shutdown(socket.SHUT_RDWR)
    assert [record.value() for record in read_topic(rig.broker, "control")] == kept


def test_a_write_that_is_cut_short_by_closing_is_only_trouble_with_the_broker(rig):
    def write(log):
        with pytest.raises(BrokerTrouble):  # noqa: PT012
            while True:
                log.append([Record(topics.CHECKPOINTS, 0, b"key", bytes(100_000))])

    with ThreadPoolExecutor(8) as pool:
        logs = [KafkaLog(rig.broker) for _ in range(8)]
        for log in logs:
            log.append([Record(topics.CHECKPOINTS, 0, b"key", b"first")])
        for log, writing in [(log, pool.submit(write, log)) for log in logs]:
            log.close()
            writing.result()
