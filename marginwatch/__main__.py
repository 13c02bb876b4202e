"""Where `marginwatch` and `python -m marginwatch` start."""

import sys

from marginwatch._hiding import refuse_hidden_packages


def main() -> None:
    try:
        refuse_hidden_packages()
    except ImportError as error:
        print(f"marginwatch: {error}", file=sys.stderr)
        sys.exit(2)
    from marginwatch.cli import main as command_line

    command_line.main()


if __name__ == "__main__":
    main()
