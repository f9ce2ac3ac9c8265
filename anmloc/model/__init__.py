"""The signal model, scenes and Fisher information. Internal."""
