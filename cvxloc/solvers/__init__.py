"""A horizon in, a solution out."""
