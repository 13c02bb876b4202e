"""The shards, and everything else that replays the journal. Start with agent.py."""
