"""The mathematics: frames, kinematics, rules, risk, the local problem and the ADMM agents.

Nothing here holds a clock, opens a file or knows the radio. Seconds, metres and radians.
"""

from ships.agent import Agent, AgentSetup, Update, View
from ships.motion.guidance import Control

__all__ = ["Agent", "AgentSetup", "Control", "Update", "View"]
