"""Other people's formats as missions."""
