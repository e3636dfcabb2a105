"""Conditional realisations of the field that kriging estimates."""
