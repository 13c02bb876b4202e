"""A real Apache Kafka on loopback, for tests and benchmarks. Maven fetches it on first use.

python scripts/kafka.py fetch     only download it
python scripts/kafka.py [PORT]    run it until interrupted
"""

import fcntl
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

VERSION = "4.1.2"
_CLUSTER_ID = "bWFyZ2lud2F0Y2gtdGVzdA"
_START_SECONDS_MAX = 180
_HEAP = ("-Xms1g", "-Xmx1g", "-XX:+UseG1GC", "-XX:MaxGCPauseMillis=20")
_POM = f"""<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>marginwatch</groupId><artifactId>test-broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka-tools</artifactId><version>{VERSION}</version>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""


def missing_tool() -> str | None:
    """Why Kafka cannot run on this machine, if it cannot."""
    for command, name in (("java", "Java 17 or later"), ("mvn", "Maven")):
        if shutil.which(command) is None:
            return f"Apache Kafka needs {name}, and `{command}` is not on the PATH"
    return None


def class_path() -> str:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / f"marginwatch-kafka-{VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    listing = folder / "class-path"
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (listing.exists() and all(Path(jar).is_file() for jar in listing.read_text().split(":"))):
            (folder / "pom.xml").write_text(_POM)
            listing.unlink(missing_ok=True)
            goal = "org.apache.maven.plugins:maven-dependency-plugin:2.8:build-classpath"
            _run(["mvn", "--batch-mode", "--quiet", goal, f"-Dmdep.outputFile={listing}"], folder)
        return listing.read_text()


def tool(name: str) -> list[str]:
    """The command behind one of Kafka's scripts: `AclCommand` is kafka-acls.sh."""
    return [*_java(), "-XX:TieredStopAtLevel=1", f"org.apache.kafka.tools.{name}"]


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _java(options: Sequence[str] = _HEAP) -> list[str]:
    quiet = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
    announce = "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info"
    return ["java", *options, quiet, announce, "-cp", class_path()]


def _run(command: list[str], folder: Path) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")


class Node:
    """One KRaft process. It can be killed and started again on the same ports and data."""

    def __init__(
        self,
        folder: Path,
        properties: Mapping[str, str],
        scram_users: Mapping[str, str],
        java_options: Sequence[str] = _HEAP,
    ) -> None:
        self.folder, self._java = folder, _java(java_options)
        self._log = folder / "kafka.log"
        self._process: subprocess.Popen[bytes] | None = None
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "server.properties").write_text("".join(f"{k}={v}\n" for k, v in properties.items()))
        storage = ["format", "--ignore-formatted", "-t", _CLUSTER_ID, "-c", "server.properties"]
        for name, password in scram_users.items():
            storage += ["--add-scram", f"SCRAM-SHA-512=[name={name},password={password}]"]
        _run([*self._java, "-XX:TieredStopAtLevel=1", "kafka.tools.StorageTool", *storage], folder)

    def start(self) -> None:
        self.launch()
        self.await_start()

    def launch(self) -> None:
        with self._log.open("wb") as output:
            command = [*self._java, "kafka.Kafka", "server.properties"]
            self._process = subprocess.Popen(
                command, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )

    def await_start(self) -> None:
        deadline = time.monotonic() + _START_SECONDS_MAX
        while self._running().poll() is None and time.monotonic() < deadline:
            if self.has_started():
                return
            time.sleep(0.1)
        self.kill()
        raise RuntimeError(f"Kafka is not running:\n{self.log_text()[-3000:]}")

    def has_started(self) -> bool:
        return b"Kafka Server started" in self._log.read_bytes()

    def log_text(self) -> str:
        return self._log.read_text(errors="replace")

    def pause(self) -> None:
        self._running().send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self._running().send_signal(signal.SIGCONT)

    def kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def _running(self) -> subprocess.Popen[bytes]:
        if self._process is None:
            raise RuntimeError("Kafka has not been started")
        return self._process


class Kafka(Node):
    """A cluster of one node."""

    def __init__(
        self,
        folder: Path,
        port: int,
        settings: Mapping[str, str],
        scram_users: Mapping[str, str],
        java_options: Sequence[str] = _HEAP,
    ) -> None:
        """With `listener.name.secure.*` settings, `secure_address` speaks SASL over TLS."""
        self.address = f"127.0.0.1:{port or free_port()}"
        self.secure_address = f"127.0.0.1:{free_port()}"
        controller = f"127.0.0.1:{free_port()}"
        listeners = f"PLAINTEXT://{self.address}"
        if any(key.startswith("listener.name.secure.") for key in settings):
            listeners += f",SECURE://{self.secure_address}"
        properties = {
            "process.roles": "broker,controller",
            "node.id": "1",
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://{controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SECURE:SASL_SSL",
            "log.dirs": str(folder / "data"),
            "auto.create.topics.enable": "false",
            "group.initial.rebalance.delay.ms": "0",
            "offsets.topic.num.partitions": "1",
            "offsets.topic.replication.factor": "1",
            "transaction.state.log.num.partitions": "1",
            "transaction.state.log.replication.factor": "1",
            "transaction.state.log.min.isr": "1",
            **settings,
        }
        super().__init__(folder, properties, scram_users, java_options)


@contextmanager
def running_kafka(
    port: int = 0,
    settings: Mapping[str, str] | None = None,
    scram_users: Mapping[str, str] | None = None,
    java_options: Sequence[str] = _HEAP,
) -> Iterator[Kafka]:
    """A broker whose data goes with it."""
    with tempfile.TemporaryDirectory(prefix="marginwatch-kafka-") as folder:
        kafka = Kafka(Path(folder), port, settings or {}, scram_users or {}, java_options)
        try:
            kafka.start()
            yield kafka
        finally:
            kafka.kill()


def main(arguments: list[str]) -> None:
    if reason := missing_tool():
        sys.exit(reason)
    if arguments == ["fetch"]:
        class_path()
        return
    if len(arguments) > 1 or not all(map(str.isdigit, arguments)):
        sys.exit(__doc__)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), running_kafka(int(arguments[0]) if arguments else 9092) as kafka:
        print(f"Kafka {VERSION} is listening on {kafka.address}", flush=True)
        signal.pause()


if __name__ == "__main__":
    main(sys.argv[1:])
