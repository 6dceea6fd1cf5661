"""What was measured: tables, noise levels, and their placing in time."""
