"""What the studies, the demo and the tests simulate: noise, bursts, interference and an array."""
