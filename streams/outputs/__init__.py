"""Writing and reading the event topics."""
