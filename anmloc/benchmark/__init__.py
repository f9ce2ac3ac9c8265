"""Accuracy against SNR, and speed, behind `anmloc benchmark`. Internal."""
