"""The one search: which samples serve a place, and how far away they are."""
