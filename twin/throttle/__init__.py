"""The suction throttle of one compressor: its coefficients, its loop and its resistance."""

from twin.throttle.record import ThrottleRecord, record_throttle
from twin.throttle.state import ThrottlePosition, ThrottleState
from twin.throttle.suction_error import SuctionError
from twin.throttle.tracking import track_throttle

__all__ = [
    "SuctionError",
    "ThrottlePosition",
    "ThrottleRecord",
    "ThrottleState",
    "record_throttle",
    "track_throttle",
]
