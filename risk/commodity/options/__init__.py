"""Options on futures: their values, and the scan of a book."""
