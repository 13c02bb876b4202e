"""What happens when the commodity day closes."""
