"""Measure and fit the search across files. `python -m benchmarks.reuse --help` lists how."""
