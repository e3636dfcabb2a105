"""Triangulations, for the TIN and natural neighbour."""
