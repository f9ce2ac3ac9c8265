"""A result as an SVG picture. It is built from strings, so that the API process can afford it."""

from anmloc.plot.figure import render_svg

__all__ = ["render_svg"]
