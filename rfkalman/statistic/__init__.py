"""Arrays in, numbers out: the filter, its tails, the trials correction and the combined S/N."""
