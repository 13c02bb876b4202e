"""A broker in memory, for running the stages with no Kafka."""

from collections import Counter, defaultdict, deque

from streams.kafka.broker import BrokerTrouble


class MemoryBroker:
    def __init__(self):
        self.partitions = defaultdict(dict)  # by topic and partition: {offset: Record}
        self.firsts, self.ends, self.generations = Counter(), Counter(), Counter()

    def put(self, record):
        where = (record.topic, max(record.partition, 0))
        self.partitions[where][self.ends[where]] = record
        self.ends[where] += 1
        return self.ends[where] - 1

    def values(self, topic, partition=0):
        return {offset: record.value for offset, record in self.partitions[topic, partition].items()}

    def compact(self, topic, partition):
        records = self.partitions[topic, partition]
        newest = {record.key: offset for offset, record in records.items()}
        self.partitions[topic, partition] = {offset: records[offset] for offset in sorted(newest.values())}

    def delete_before(self, topic, partition, first):
        records = self.partitions[topic, partition]
        self.partitions[topic, partition] = {
            offset: each for offset, each in records.items() if offset >= first
        }
        self.firsts[topic, partition] = first


class MemoryLog:
    """One client's `Log`. `at` is told of each moment at which the client could die or stall."""

    def __init__(self, broker, at=lambda moment: None):
        self._broker, self._at = broker, at
        self.in_flight = deque()
        self._name = self._generation = None

    def bounds(self, topic, partition, expected_end=0):
        self._at("restoring")
        return self._broker.firsts[topic, partition], self._broker.ends[topic, partition]

    def read(self, topic, partition, start, end):
        records = self._broker.partitions[topic, partition]
        return iter([(offset, records[offset].value) for offset in range(start, end) if offset in records])

    def append(self, records):
        kind = {b"MWJ": "claim", b"MWC": "checkpoint chunk", b"MWM": "manifest"}[records[0].value[:3]]
        offsets = []
        for record in records:
            self._at(f"before {kind}")
            offsets.append(self._broker.put(record))
        self._at(f"after {kind}")
        return offsets

    def post(self, record):
        self._at("before frame part")
        self.in_flight.append(record)
        self._at("after frame part")

    def deliver(self, count=None):
        for _ in range(len(self.in_flight) if count is None else min(count, len(self.in_flight))):
            self._broker.put(self.in_flight.popleft())

    def fence(self, name):
        self._at("before fencing")
        self._broker.generations[name] += 1
        self._name, self._generation = name, self._broker.generations[name]
        self._at("after fencing")

    def send_urgent(self, records):
        """Fencing does not stop it."""
        for record in records:
            self._broker.put(record)

    def commit(self, records):
        self._at("before commit")
        if self._generation != self._broker.generations[self._name]:
            raise BrokerTrouble("fenced")
        for record in records:
            self._broker.put(record)
        self._at("after commit")
