"""One module for each `marginwatch` command."""
