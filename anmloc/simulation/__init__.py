"""Simulated captures: from a scene and a radio to a request, its truth and its bounds."""

from anmloc.simulation.capture import Simulation, Truth, simulate
from anmloc.simulation.request import SimulationRequest

__all__ = ["Simulation", "SimulationRequest", "Truth", "simulate"]
