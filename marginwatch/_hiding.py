"""Our other packages have common names, and Python looks in the user's own folder first."""

from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("agents", "risk", "schemas", "streams")


def refuse_hidden_packages() -> None:
    """Raises ImportError with the file that is in the way, and runs none of it."""
    home = Path(__file__).parents[1]
    for name in _PACKAGES:
        spec = find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve() != (home / name / "__init__.py").resolve():
            detail = f"{spec.origin} hides marginwatch's own package `{name}`; rename it, or work elsewhere"
            raise ImportError(detail, name=name, path=spec.origin)
