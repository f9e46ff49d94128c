"""Reprocessing files and stores, on one machine or a Dask cluster."""
