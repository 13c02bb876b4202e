"""The loop, what each message does, and snapshots."""
