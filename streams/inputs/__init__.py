"""Sending to the input topics, and merging them into one order."""
