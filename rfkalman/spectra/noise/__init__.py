"""The noise of a spectrum or a waterfall: its level, and the ways in which it is not white."""
