"""The one definition of how traffic moves, and what is built directly on it: simulation, flows and gradients."""

from dtn_engine.dynamics.state_space import Conditions, Dynamics
from dtn_engine.dynamics.tape import Tape

__all__ = ["Conditions", "Dynamics", "Tape"]
