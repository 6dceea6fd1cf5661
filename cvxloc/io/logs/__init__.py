"""From columns of cells to a checked mission, and back to a folder."""
