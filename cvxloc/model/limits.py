"""Sizes beyond which work is refused at once, before it can exhaust the memory."""

MAX_ROWS = 20_000_000
"""Rows of one table."""

MAX_AGENTS = 20_000
MAX_STEPS = 2_000_000

MAX_ESTIMATES = 20_000_000
"""Steps times agents."""

MAX_TERMS = 5_000_000
"""Terms of one window."""

MAX_CONIC_TERMS = 300_000
"""Terms of one window given to the conic reference, which needs far more memory for each."""
