"""Fitting a burst's time, DM and width to the samples around it. Start at `beam`."""
