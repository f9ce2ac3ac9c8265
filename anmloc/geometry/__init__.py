"""Paths to a pose and a verdict on it. Internal."""
