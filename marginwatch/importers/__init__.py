"""Exchanges' files and plain tables, as messages."""
