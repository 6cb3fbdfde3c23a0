"""Speed lines at any conditions, the throttled characteristic, and the closure for a duty."""

from twin.curves.closure import ThrottleSetting, find_closure
from twin.curves.line import Curve, speed_curve

__all__ = ["Curve", "ThrottleSetting", "find_closure", "speed_curve"]
