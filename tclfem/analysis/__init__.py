"""Compares and repeats solves: convergence, spectra side by side, event reports, sweeps."""
