"""The suction throttle of one compressor: its coefficients, its loop and its resistance."""

from twin.throttle.state import ThrottlePosition, ThrottleState
from twin.throttle.tracking import flange_pressure, track_throttle

__all__ = ["ThrottlePosition", "ThrottleState", "flange_pressure", "track_throttle"]
