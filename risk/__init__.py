"""The deterministic engine: no clock, network or randomness, and no file but the rulebook. Private."""
