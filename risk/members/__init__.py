"""Members, their levels and modes, and what a shard's segments share."""
