"""Where `marginwatch` and `python -m marginwatch` start."""

import os
import sys

from marginwatch._hiding import refuse_hidden_packages


def main() -> None:
    # The curve's matrices are small, and threads that wait for more would only take a core from the engine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        refuse_hidden_packages()
    except ImportError as error:
        print(f"marginwatch: {error}", file=sys.stderr)
        sys.exit(2)
    from marginwatch.cli import main as command_line

    command_line.main()


if __name__ == "__main__":
    main()
