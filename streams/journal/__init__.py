"""What is stored: the journal, checkpoints and progress."""
