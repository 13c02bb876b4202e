"""The Kafka clients, and the embedded broker."""
