"""Spectra, transfer functions and frequency stability."""
