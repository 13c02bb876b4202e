"""Initial margin rates from a history of settlement prices, and their back test."""
