"""From a candidate's visibilities to its position, spectrum and noise. Start at `burst`."""
