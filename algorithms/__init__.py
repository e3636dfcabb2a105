"""One thin class an algorithm, and the parameter groups that they share."""
