"""Sizes beyond which work is refused at once, before it can exhaust the memory."""

MAX_ROWS = 20_000_000
"""Rows of one table."""

MAX_AGENTS = 20_000
MAX_STEPS = 2_000_000

MAX_ESTIMATES = 20_000_000
"""Steps times agents."""

MAX_MISSION_TERMS = 8_000_000
"""Terms of a whole mission. Placing them takes up to 1.3 kB each, so about 10 GB."""

MAX_TERMS = 5_000_000
"""Terms of one window. Estimating takes about 2.1 kB for each, so about 10 GB."""

MAX_CONIC_TERMS = 300_000
"""Terms of one window given to the conic reference, which takes 10 kB or more for each."""

MAX_SEMIDEFINITE_NODES = 2_000
MAX_SEMIDEFINITE_TERMS = 20_000
MAX_SEMIDEFINITE_WORK = 30_000_000
"""One window of the semidefinite relaxation. The work is the sum over its cones of their number of
entries squared. This much admits one cone of 100 nodes, and takes minutes and about 2 GB."""

FILTERED_AGENTS = 64
"""The filter's work grows with the cube of the fleet, and beyond this it no longer pays."""
