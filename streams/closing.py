"""The base of everything that holds a connection or a process until its `with` block ends."""

from abc import ABC, abstractmethod
from typing import Self


class Closing(ABC):
    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None: ...
