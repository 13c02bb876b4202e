"""The risk agent: the journal in, events and the utilisation table out."""
