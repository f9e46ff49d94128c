"""The method's version, and the defaults that several parts of it share."""

# Raise it whenever the same input would get other numbers. That makes stored scores stale.
# tests/promises/numbers has what each version gives.
METHOD_VERSION = 6

# The variance of one step of the random walk, over that of the noise. Half-decade steps cover
# structure from one channel wide (3) to about thirty (0.001).
DEFAULT_Q = (3.0, 1.0, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001)
# Beyond this range the recursion loses its precision.
Q_RANGE = (1e-12, 1e6)

# A channel is masked above this modified Z-score (the paper's section 3.2).
MASK_SIGMA = 5
# A spike stands this far from the running median. It brings the false-alarm rate of the data
# around FRB 171004 down to the nominal one.
SPIKE_SIGMA = 5.0
