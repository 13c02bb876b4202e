"""Message and event types, and the documents generated from them. Private."""
