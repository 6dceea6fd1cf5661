"""After the last window: what in the log or the result should not be trusted."""
