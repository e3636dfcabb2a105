"""The linear systems of kriging and radial basis functions."""
