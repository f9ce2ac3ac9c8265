"""Reads a plot back as a person would: each mark against the ticks beside it."""

import cmath
from xml.etree import ElementTree

import numpy as np


class Panel:
    def __init__(self, picture, name):
        (self.root,) = ElementTree.fromstring(picture).findall(f".//*[@class='{name}']")
        self.x_ticks, self.y_ticks = self._ticks("x"), self._ticks("y")
        # A label stands a little beside its line, so the lines give the pixels.
        grid = [pixels(line) for line in self.root.findall("{*}polyline")]
        xs = [start.real for start, end in grid if start.real == end.real]
        ys = [start.imag for start, end in grid if start.imag == end.imag]
        self.x_fit, self.y_fit = np.polyfit(xs, self.x_ticks, 1), np.polyfit(ys, self.y_ticks, 1)

    def marks(self, name):
        return self.root.findall(f".//*[@class='{name}']")

    def points(self, element):
        return [
            complex(np.polyval(self.x_fit, at.real), np.polyval(self.y_fit, at.imag))
            for at in pixels(element)
        ]

    def pose(self, name):
        (mark,) = self.marks(name)
        _, shaft = mark.findall("{*}polyline")
        start, end = self.points(shaft)
        return start, cmath.phase(end - start)

    def _ticks(self, axis):
        return [float(tick.text.replace("−", "-")) for tick in self.marks(f"{axis}-tick")]


def pixels(element):
    return [complex(*map(float, pair.split(","))) for pair in element.get("points").split()]


def words(picture):
    return [text.text for text in ElementTree.fromstring(picture).findall(".//{*}text")]
