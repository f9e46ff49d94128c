"""Candidates made again from an observation or a cut-out of it, which rfpipe calibrates."""
