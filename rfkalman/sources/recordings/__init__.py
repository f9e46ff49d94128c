"""Dispersed dynamic spectra on disk: filterbank and PSRFITS."""
