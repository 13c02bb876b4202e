"""The first stage. It imports no compiled code."""
