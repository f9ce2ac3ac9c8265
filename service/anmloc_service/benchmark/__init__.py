"""Accuracy against SNR, speed, and the cost of the service: the parts of `anmloc benchmark`."""
