"""From text, as any program saved it, to named columns of cells."""
