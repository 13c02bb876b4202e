"""The intake and one engine, joined with no broker between them."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event as Signal

from numpy.typing import ArrayLike

from risk.engine.loop import Engine
from risk.intake.admission import Intake
from risk.rulebook.book import Layer
from schemas.batch import Batch, Objects
from schemas.events import Event


class Replay:
    def __init__(self, layers: list[Layer], strict: bool = False) -> None:
        self.strict = strict
        self.intake, self.engine = Intake(), Engine()
        self.engine.apply(self.intake.load_rulebook(layers))

    def feed(self, raws: Sequence[bytes], source: str | Objects, positions: ArrayLike) -> list[Event]:
        return self.engine.apply(self.intake.admit(Batch.decode(raws, source, positions), strict=self.strict))

    def play(self, batches: Iterable[Batch], deliver: Callable[[list[Event]], object]) -> None:
        """As `feed` on each, but the next batch is read and decoded while the kernel works on this one.

        `deliver` is called on another thread, in order, without waiting for more input.
        """
        may_read = Signal()
        self.engine.on_kernel_entry = may_read.set

        def apply(batch: Batch) -> None:
            try:
                deliver(self.engine.apply(batch))
            finally:
                may_read.set()

        engine_thread = ThreadPoolExecutor(1, "engine")
        applying = engine_thread.submit(lambda: None)
        try:
            for batch in batches:
                admitted = self.intake.admit(batch, strict=self.strict)
                applying.result()
                may_read.clear()
                applying = engine_thread.submit(apply, admitted)
                # Reading sooner would only take the interpreter from the engine.
                may_read.wait()
        except Exception:
            # What was read before a fault is delivered first. An interrupt waits for nothing.
            applying.result()
            raise
        finally:
            engine_thread.shutdown(wait=False)
        applying.result()
