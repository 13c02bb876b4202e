"""The fault run's workers. Each reaches the cluster through links of its own."""

from collections import Counter

from scripts.workers import Worker, wait_for
from streams.kafka.broker import Broker
from tests.support.fault_feed import SHARDS

SEATS = ("first", "second", "third")
DUTIES = ("intake", *(f"shard-{shard}" for shard in range(SHARDS)))
_FLAGS = ("--clock", "events", "--shards", str(SHARDS), "--checkpoint-seconds", "4")
_CANNOT_RUN = 2


class Crew:
    def __init__(self, cluster, program):
        self._cluster, self.program = cluster, program
        self.seats = {}  # of the workers that should be running
        self.everyone = []
        self._starting, self._excused = set(), set()

    def start(self):
        """Two in three have `--standby`."""
        seat = next(seat for seat in SEATS if seat not in self.seats.values())
        flags = (*_FLAGS, "--standby") if len(self.everyone) % 3 < 2 else _FLAGS
        worker = Worker(Broker(self._cluster.address(seat)), *flags, program=self.program)
        self.seats[worker] = seat
        self.everyone.append(worker)
        self._starting.add(worker)
        if not all(node.has_started() for node in self._cluster.nodes.values()):
            self._excused.add(worker)

    def kill(self, worker):
        self._dismiss(worker)

    def stop(self, worker):
        status = worker.stop()
        assert status == 0, f"a worker stopped with status {status}:\n{worker.log_text()[-6000:]}"
        self._dismiss(worker)

    def kill_all(self):
        for worker in list(self.seats):
            self._dismiss(worker)

    def excuse_starters(self, among=None):
        """A worker that loses a broker before it has ever been ready may give up. Another is then started."""
        self._tend()
        self._excused |= self._starting & set(among or self.seats)

    def wait_for(self, condition, what):
        """Fails at once if a worker ends with no excuse."""

        def tended():
            self._tend()
            return condition()

        return wait_for(tended, what)

    def started(self):
        """All the workers, once each has been ready."""
        self.wait_for(lambda: not self._starting, "the workers to start")
        return list(self.seats)

    def holders(self):
        """By duty, once each has exactly one: a deposed worker takes a moment to find out."""

        def settled():
            claims = [(duty, worker) for worker in self.seats for duty in self._ask(worker.held) or ()]
            return Counter(duty for duty, _ in claims) == Counter(DUTIES) and dict(claims)

        return self.wait_for(settled, "each duty to have one holder")

    def _tend(self):
        for worker in list(self.seats):
            if worker in self._excused and worker.process.poll() == _CANNOT_RUN:
                print(f"a worker gave up at its start: {worker.log_text().splitlines()[-1]}", flush=True)
                self._dismiss(worker)
                self.start()
                continue
            worker.check()
            if (
                worker in self._starting
                and worker.address()
                and self._ask(worker.get, "/readyz") == (200, "ok\n")
            ):
                self._starting.discard(worker)
                self._excused.discard(worker)

    @staticmethod
    def _ask(question, *arguments):
        """A worker that is ending gives no answer. The next `_tend` judges its end."""
        try:
            return question(*arguments)
        except (ConnectionError, RuntimeError):
            return None

    def _dismiss(self, worker):
        worker.kill()
        del self.seats[worker]
        self._starting.discard(worker)
