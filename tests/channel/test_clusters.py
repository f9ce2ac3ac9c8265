import numpy as np
import pytest

from anmloc.channel import clusters
from anmloc.channel.fit import Problem, place
from anmloc.model.arrays import Antennas
from anmloc.model.sounding import Sounding


@pytest.mark.parametrize("other", [0.5004, -0.4996], ids=["beside it", "a whole cycle on"])
def test_a_path_split_at_endfire_keeps_its_gain(other):
    sounding = Sounding(np.arange(16), Antennas.line(4).aperture(), Antennas.line(1).aperture())
    samples = 3 * np.outer(np.exp(-0.4j * np.pi * np.arange(16)), [1, -1, 1, -1])[:, :, None]
    halves = np.array([[0.2, 0.4996], [0.2, other]])
    fit = place(Problem.of(sounding, samples), halves).refitted()
    assert abs(clusters.merge(fit, halves, 1.0).gains) == pytest.approx(3, rel=1e-3)
