"""Faults and breaklines: their clean geometry, and shortest paths around faults."""
