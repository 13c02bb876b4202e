"""Intraday risk for Indian clearing corporations: messages in and events out, as plain dicts.

`__all__` is the whole Python interface, and docs/python.md is its manual. Every submodule is private.
"""

from typing import TYPE_CHECKING

__all__ = ["Engine", "Error", "replay"]


class Error(Exception):
    """A file, a rulebook or a question cannot be used. A bad message gives a `rejected` event instead."""


if TYPE_CHECKING:
    from marginwatch._interface import Engine, replay
else:

    def __getattr__(name: str) -> object:
        """Loads the engine, which takes a second, only when it is first wanted."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from marginwatch._hiding import refuse_hidden_packages

        refuse_hidden_packages()
        from marginwatch import _interface

        globals()[name] = getattr(_interface, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
