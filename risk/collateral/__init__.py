"""What members and their accounts have deposited, and what it is worth."""
