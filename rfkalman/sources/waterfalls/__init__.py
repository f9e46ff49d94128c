"""Dedispersed waterfalls, one candidate to a file."""
