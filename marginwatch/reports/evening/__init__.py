"""The evening's files: a day is replayed, recorded as it closes, and written out as tables."""
