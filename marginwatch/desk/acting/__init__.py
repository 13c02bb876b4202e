"""Halts, releases, limits, strikes and confirmed prices, from the desk to the service and back."""
