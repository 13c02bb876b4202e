"""An exchange's risk arrays: the files that bring them, and the books that they margin."""
