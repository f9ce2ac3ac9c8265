"""Samples to paths, in normalized frequencies. Internal."""
