"""The intake and one engine, joined with no broker between them."""

from collections.abc import Sequence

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
