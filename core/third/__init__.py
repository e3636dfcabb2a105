"""Kriging with a third coordinate: a depth, height or time."""
