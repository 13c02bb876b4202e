"""Government securities prices: bond and bill maths, and the intraday curve."""
