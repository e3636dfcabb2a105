"""The interactive variogram dialog, on the same core and figures as the algorithms."""
