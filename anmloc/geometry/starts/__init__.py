"""Poses in closed form from the fewest paths that fix them. Only here do the cases differ."""
