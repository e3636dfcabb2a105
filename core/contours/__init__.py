"""Contours of a raster, carried up to its faults and its outline."""
