"""Stress scenarios: one as it is typed, named ones in a file, and many run together."""
