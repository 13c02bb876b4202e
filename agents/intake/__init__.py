"""The intake agent: five input topics in, the journal out."""
