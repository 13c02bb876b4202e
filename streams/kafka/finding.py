"""One thing that the doctor has to say about a cluster."""

from typing import Literal

from msgspec import Struct

Level = Literal["fault", "warning", "unchecked"]


class Finding(Struct, frozen=True):
    level: Level
    text: str  # one line: what is wrong, and what to change

    @property
    def is_fault(self) -> bool:
        """Records would be lost, or the service could not run."""
        return self.level == "fault"

    def __str__(self) -> str:
        return f"{self.level}: {self.text}"
