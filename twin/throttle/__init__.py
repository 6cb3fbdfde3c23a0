"""The suction throttle of one compressor: its coefficients, its loop and its resistance."""

from twin.throttle.state import ThrottlePosition, ThrottleState

__all__ = ["ThrottlePosition", "ThrottleState"]
