"""Figures and HTML reports, for the algorithms and the dialog alike."""
