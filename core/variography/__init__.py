"""Experimental variograms, models, and their fitting."""
