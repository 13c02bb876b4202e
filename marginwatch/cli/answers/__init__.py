"""Each question's answer, as text for a terminal."""
