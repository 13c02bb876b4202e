"""`python -m marginwatch`."""

from marginwatch.cli.main import main

main()
