"""One trial of each kind: a function of a seed and plain settings that returns named numbers.

A stored trial is reused only while this folder, `baselines` and the library are unchanged. So
whatever a trial depends on belongs there or in its arguments.
"""

from numpy.typing import ArrayLike

Outcome = dict[str, ArrayLike]
