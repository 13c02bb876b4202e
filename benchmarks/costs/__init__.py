"""Plays each kind of input at one and at ten times the size. docs/costs.md says what each should cost."""
