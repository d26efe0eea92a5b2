"""Fit the detector's three small networks: `python -m benchmarks.fitting.fit`."""
