"""Intraday risk for Indian clearing corporations: messages in and events out, as plain dicts.

`__all__` is the whole Python interface, and docs/python.md is its manual. Every submodule is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__all__ = ["Engine", "Error", "backtest", "rates", "reconcile", "replay", "span"]
_MODULES = {"backtest": "_rate_setting", "rates": "_rate_setting", "reconcile": "_reconcile", "span": "_span"}


class Error(Exception):
    """A file, a rulebook or a question cannot be used. A bad message gives a `rejected` event instead."""


if TYPE_CHECKING:
    from marginwatch._interface import Engine, replay
    from marginwatch._rate_setting import backtest, rates
    from marginwatch._reconcile import reconcile
    from marginwatch._span import span
else:

    def __getattr__(name: str) -> object:
        """Loads the engine, which takes a second, only when it is first wanted."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from marginwatch._hiding import refuse_hidden_packages

        refuse_hidden_packages()
        module = _import_module(f"{__name__}.{_MODULES.get(name, '_interface')}")
        globals()[name] = getattr(module, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
