"""Where to take the next samples."""
