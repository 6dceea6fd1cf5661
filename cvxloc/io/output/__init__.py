"""Results on disk, written all or none."""
