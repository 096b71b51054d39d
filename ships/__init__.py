"""The mathematics: frames, kinematics, rules, risk, the local problem and the ADMM agents.

Nothing here holds a clock, opens a file or knows the radio. Seconds, metres and radians.
"""

from ships.agent import NOTHING, Addressed, Agent, AgentSetup, Update, View
from ships.algorithms.ccas.agent import Ccas
from ships.motion.guidance import Control
from ships.plant import Plant

__all__ = [
    "NOTHING",
    "Addressed",
    "Agent",
    "AgentSetup",
    "Ccas",
    "Control",
    "Plant",
    "Update",
    "View",
]
