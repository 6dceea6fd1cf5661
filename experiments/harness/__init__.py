"""What every experiment shares: running trials, summarising them, and drawing."""
