"""Cross-validation and the comparison of methods."""
