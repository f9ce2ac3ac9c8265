"""Simulated captures: from a scene and a radio to a request, its truth and its bounds."""

from anmloc.simulation.capture import Simulation, simulate
from anmloc.simulation.named import SCENE_NAMES, named_scene
from anmloc.simulation.request import SimulationRequest
from anmloc.simulation.truth import Truth

__all__ = ["SCENE_NAMES", "Simulation", "SimulationRequest", "Truth", "named_scene", "simulate"]
