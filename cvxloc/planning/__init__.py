"""What is decided before a run begins: its settings, its noise levels and its instants."""
