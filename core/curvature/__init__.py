"""The minimum curvature equations on a lattice, and their solver."""
