"""What is wrong with a log or a run, as warnings."""
