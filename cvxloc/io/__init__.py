"""Logs in, results out, and other formats."""
