"""Reads a picture back: the marks in a figure's panels, and the words in an SVG file."""

import cmath
import re
from xml.etree import ElementTree


def words(svg):
    return [text.text for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def stated_pose(svg):
    """The numbers of the headline's position and heading."""
    (line,) = [text for text in words(svg) if text.startswith("Device at")]
    pose = re.match(r"Device at \(.*?\) m(, facing \S+)?", line)[0]
    return [float(number) for number in re.findall(r"-?[\d.]+", pose.replace("−", "-"))]


def legend(figure):
    return [text.get_text() for each in figure.legends for text in each.get_texts()]


class Panel:
    """A point is x + jy, in the units of the panel's axes."""

    def __init__(self, figure, name):
        (self.axes,) = [axes for axes in figure.axes if axes.get_label() == name]

    def marks(self, meaning):
        return [each for each in self.axes.get_children() if each.get_label() == meaning]

    def lines(self, meaning):
        return [[complex(*at) for at in line.get_xydata()] for line in self.marks(meaning)]

    def places(self, meaning):
        return [at for line in self.lines(meaning) for at in line]

    def outline(self, meaning):
        (polygon,) = self.marks(meaning)
        return polygon.get_xy() @ (1, 1j)

    def headings(self, kind):
        """Of each arrow, whose path begins with its shaft."""
        arrows = [each.get_path().vertices @ (1, 1j) for each in self.marks(f"_{kind} broadside")]
        return [cmath.phase(points[2] - points[0]) for points in arrows]

    def labels(self):
        return [(text.get_text(), complex(*text.get_position())) for text in self.axes.texts]
