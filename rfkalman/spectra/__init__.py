"""From a dynamic spectrum to a burst spectrum, its noise and its mask."""
