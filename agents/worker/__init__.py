"""The process that runs the agents: its duties, settings, health and logs."""
