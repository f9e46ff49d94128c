"""Attaching to rfpipe, realfast and Dask workers."""
