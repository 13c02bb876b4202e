"""Three Apache Kafka nodes on loopback, each a broker and a controller, with links that can be cut.

Node N listens on 127.77.0.N, and party P reaches it through a link at 127.77.P.N. A client has a listener of
its own, which is advertised at those addresses. A node finds its peers by name, in a hosts file of its own.
"""

import json
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from scripts.kafka import Node, free_port
from scripts.links import Link
from scripts.workers import wait_for
from streams.kafka.broker import Broker

NODES = (1, 2, 3)
SESSION_SECONDS = 9.0  # Kafka's default
# With its own defaults, a client waits a minute for a frozen broker.
QUICK_FAILOVER = {"socket.timeout.ms": 2000, "topic.metadata.refresh.interval.ms": 500}
Party = int | str  # a node's number, or a client's name

# Three of these start and run on two cores.
LIGHT_JAVA = ("-Xms256m", "-Xmx1g", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")
_SETTINGS = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PEERS",
    "auto.create.topics.enable": "false",
    "leader.imbalance.check.interval.seconds": "1",  # so that a node that is back soon has something to lose
    "group.initial.rebalance.delay.ms": "0",
    "default.replication.factor": "3",
    "min.insync.replicas": "2",
    "offsets.topic.num.partitions": "3",
    "offsets.topic.replication.factor": "3",
    "transaction.state.log.num.partitions": "3",
    "transaction.state.log.replication.factor": "3",
    "transaction.state.log.min.isr": "2",
    "num.network.threads": "1",
    "num.io.threads": "4",
    "log.cleaner.dedupe.buffer.size": str(8 << 20),
}


class KafkaCluster:
    def __init__(
        self, folder: Path, clients: Sequence[str], session_seconds: float, ending: ExitStack
    ) -> None:
        self.session_seconds = session_seconds
        self._parties: list[Party] = [*NODES, *clients] if clients else []
        self._ports: dict[str, int] = {}
        for listener in ("CONTROLLER", "PEERS", "DIRECT", *clients):
            while (port := free_port()) in self._ports.values():
                pass
            self._ports[listener] = port
        self._links: dict[tuple[Party, int], Link] = {}
        for party in self._parties:
            ports = [
                self._ports[name] for name in (["CONTROLLER", "PEERS"] if party in NODES else [str(party)])
            ]
            for node in set(NODES) - {party}:
                link = Link(self._host(node, party), self._host(node), ports)
                self._links[party, node] = ending.enter_context(closing(link))
        with ThreadPoolExecutor() as pool:
            nodes = pool.map(lambda number: self._format(folder / str(number), number), NODES)
        self.nodes = dict(zip(NODES, nodes, strict=True))
        for each in self.nodes.values():
            ending.callback(each.kill)
            each.launch()
        self.await_whole()

    def address(self, client: str = "DIRECT") -> str:
        """Without a client's name, it passes through no link."""
        return ",".join(self._endpoint(node, client) for node in NODES)

    def links(self, party: Party, nodes: Sequence[int] = NODES) -> list[Link]:
        """A client's links to those nodes, or all of a node's links."""
        return [link for ends, link in self._links.items() if party in ends and ends[1] in nodes]

    def controller(self) -> int:
        """The active one, by the newest election that any node has stored."""
        files = [node.folder / "data/__cluster_metadata-0/quorum-state" for node in self.nodes.values()]
        states = [json.loads(file.read_text()) for file in files]
        return int(max((state["leaderEpoch"], state["leaderId"]) for state in states)[1])

    def await_whole(self) -> None:
        """Until every node says that every replica is in sync, and leads the partitions that it first led."""
        for node in self.nodes.values():
            node.await_start()
        wait_for(lambda: all(map(self._is_whole, NODES)), "the cluster to be whole")

    def _is_whole(self, by_node: int) -> bool:
        admin = AdminClient(Broker(self._endpoint(by_node, "DIRECT")).confluent_settings())
        try:
            metadata = admin.list_topics(timeout=2)
        except KafkaException:
            return False
        partitions = [each for topic in metadata.topics.values() for each in topic.partitions.values()]
        return len(metadata.brokers) == len(NODES) and all(
            len(each.isrs) == len(NODES) and each.leader == each.replicas[0] for each in partitions
        )

    def _host(self, node: int, seen_by: Party | None = None) -> str:
        is_linked = seen_by != node and seen_by in self._parties
        return f"127.77.{self._parties.index(seen_by or node) + 1 if is_linked else 0}.{node}"

    def _endpoint(self, node: int, listener: str) -> str:
        host = f"node{node}" if listener in ("CONTROLLER", "PEERS") else self._host(node, listener)
        return f"{host}:{self._ports[listener]}"

    def _format(self, folder: Path, node: int) -> Node:
        folder.mkdir()
        (folder / "hosts").write_text("".join(f"{self._host(peer, node)} node{peer}\n" for peer in NODES))
        ports = self._ports
        properties = _SETTINGS | {
            "node.id": str(node),
            "log.dirs": str(folder / "data"),
            "controller.quorum.voters": ",".join(f"{n}@{self._endpoint(n, 'CONTROLLER')}" for n in NODES),
            "listeners": ",".join(f"{name.upper()}://{self._host(node)}:{ports[name]}" for name in ports),
            "advertised.listeners": ",".join(
                f"{name.upper()}://{self._endpoint(node, name)}" for name in ports
            ),
            "listener.security.protocol.map": ",".join(f"{name.upper()}:PLAINTEXT" for name in ports),
            "broker.session.timeout.ms": str(round(1000 * self.session_seconds)),
            # In the proportion of Kafka's defaults.
            "broker.heartbeat.interval.ms": str(round(2000 * self.session_seconds / SESSION_SECONDS)),
        }
        return Node(folder, properties, {}, (*LIGHT_JAVA, f"-Djdk.net.hosts.file={folder / 'hosts'}"))


@contextmanager
def running_cluster(
    clients: Sequence[str] = (), session_seconds: float = SESSION_SECONDS
) -> Iterator[KafkaCluster]:
    """A cluster whose data goes with it. With no `clients` it has no links, between its nodes either."""
    with tempfile.TemporaryDirectory(prefix="marginwatch-kafka-") as folder, ExitStack() as ending:
        yield KafkaCluster(Path(folder), clients, session_seconds, ending)
