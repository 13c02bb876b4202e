"""The `marginwatch` command."""
