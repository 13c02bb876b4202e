"""Kafka topics, framing, publishing and the embedded broker. Private."""
