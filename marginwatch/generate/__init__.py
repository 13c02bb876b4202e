"""Generated members, collateral and trades. The same seed always gives the same messages."""
