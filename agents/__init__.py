"""The Faust app, its agents and its tables. Private."""
