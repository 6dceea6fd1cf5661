"""Other ways to read a log. Quick checks suggest them, and the evidence decides."""
