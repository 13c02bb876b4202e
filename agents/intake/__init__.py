"""The intake. Start with agent.py."""
