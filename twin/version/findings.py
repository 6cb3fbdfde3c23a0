"""What one adaptation found: the light part of a version, which trends and alerts read."""

import math
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from typing import Any, Literal, get_args

from models.characteristic.lines import Inlet
from models.statistics.estimate import Estimate
from twin.points.counts import RowCounts
from twin.recycle import RecycleState
from twin.surge import SurgeState
from twin.throttle import ThrottleState
from twin.version.format_1 import Coverage

Verdict = Literal["healthy", "wear", "instrument", "unclear"]
Cause = Literal[
    "wear",
    "lost_capacity",
    "lost_work",
    "internal_leak",
    "head_level",
    "head_tilt",
    "flow_measurement",
    "discharge_thermometer",
    "suction_thermometer",
    "discharge_pressure",
    "suction_pressure",
    "gas_analysis",
    "speed_measurement",
    "power_measurement",
    "vane_position",
]
IN_MACHINE: tuple[Cause, ...] = get_args(Cause)[:6]
OUTLASTS_A_WASH: tuple[Cause, ...] = ("internal_leak", "lost_work")


@dataclass(frozen=True)
class Calibration:
    """What the baseline period fixed, so that it never counts as wear.

    With no baseline period `start` and `end` are None and the offset is zero. `head_offset_pct`
    is the head that the machine had above the reference, at the optimum flow. A baseline is not
    `complete` while it still runs. Where the meter was recalibrated, the factor is that from then.
    """

    start: datetime | None
    end: datetime | None
    complete: bool
    rows: int
    flow_meter_factor: Estimate
    head_offset_pct: Estimate
    coverage: Coverage | None = None


@dataclass(frozen=True)
class WeighedCause:
    """A cause in the machine, or an instrument's error, and the chance that it matters now.

    `size` is in `unit`: a loss, or how much the instrument reads high. If the `probability` is 5 %
    or more, it and `head_loss_pct` hold for the case that the cause does matter, and `since` is
    when it began. `rival` is the cause that would most likely take its place.
    """

    cause: Cause
    tag: str | None
    probability: float
    size: Estimate
    unit: str
    since: datetime | None
    head_loss_pct: float
    rival: Cause | None = None

    @property
    def in_machine(self) -> bool:
        return self.cause in IN_MACHINE

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"since": self.since and self.since.isoformat()}


@dataclass(frozen=True)
class Silence:
    """An instrument that the fit can do without, and that has given no usable reading `since`."""

    cause: Cause
    tag: str
    since: datetime


@dataclass(frozen=True)
class Change:
    """A drift from `start` to `end`, or a step between them, with the loss that it added and its
    likeliest cause."""

    start: datetime
    end: datetime
    probability: float
    head_loss_pct: Estimate
    cause: Cause
    tag: str | None
    size: float
    unit: str

    @property
    def is_sudden(self) -> bool:
        return self.end - self.start <= timedelta(days=3, hours=12)


@dataclass(frozen=True)
class Explanation:
    """A cause that fits the history, and the head loss that remains if it is the true one.

    `size` is the reading's error in `unit`, positive if it reads high; for wear it is the loss.
    """

    cause: Cause
    probability: float
    size: float
    unit: str
    head_loss_pct: float


@dataclass(frozen=True)
class Diagnosis:
    """Whether it is the machine or an instrument; `explanations` has the likeliest first.

    The verdict is `unclear` where the loss's interval holds both none and a serious one.
    `fault_probability` is that of any instrument being off, and `likeliest_loss_pct` the loss if
    just the likeliest ones are.
    """

    verdict: Verdict
    explanations: tuple[Explanation, ...]
    head_change_pct: Estimate
    work_change_pct: Estimate | None
    text: str
    fault_probability: float | None = None
    likeliest_loss_pct: Estimate | None = None

    @property
    def suspect(self) -> bool:
        return self.verdict == "instrument"


@dataclass(frozen=True)
class Day:
    """The loss from one day's rows alone. Windows overlap; days do not, so trends use these."""

    time: datetime
    head_loss_pct: float
    rows: int


@dataclass(frozen=True)
class Step:
    """An abrupt change inside the window. Only the rows after it count as used."""

    time: datetime
    loss_before_pct: float


@dataclass(frozen=True)
class Duty:
    """The window's median operating point. The flow is true flow, and if an instrument is suspect,
    its likeliest error is taken out of the rest.

    Guide vanes are in the unit that their name says, and a machine has at most one of the two.
    """

    gas: dict[str, float]
    suction_pressure_pa: float
    suction_temperature_k: float
    speed_rpm: float
    suction_flow_m3_s: float
    gas_power_w: float
    running_hours: float
    guide_vanes_deg: float | None = None
    guide_vanes_pct: float | None = None

    @property
    def guide_vanes(self) -> float | None:
        """In radians, or as a share of their travel."""
        if self.guide_vanes_deg is not None:
            return math.radians(self.guide_vanes_deg)
        return None if self.guide_vanes_pct is None else self.guide_vanes_pct / 100

    def inlet(self) -> Inlet:
        state = self.suction_pressure_pa, self.suction_temperature_k
        return Inlet.at(self.gas, *state, self.speed_rpm, self.guide_vanes)


@dataclass(frozen=True)
class WorkLine:
    """Bykov's straight line at the window's duty: work = optimum + slope·(1 − q)."""

    optimum_j_kg: float
    slope_j_kg: float


@dataclass(frozen=True)
class Findings:
    """The condition of one compressor at `until`, and the rows of its window from `start`.

    `fingerprint` identifies all inputs, and `setup` the configuration and maps alone: losses
    found under different setups are not comparable. `applied_meter_factor` turns metered into
    true flow. `extra_power_w` is the gas power that the loss adds for the same head and flow.
    `deformation_pct` is Bykov's loss over the window, as if nothing else had changed. `scores` are
    errors on held-out rows, and `notes` are sentences on what limits the result.
    """

    compressor: str
    start: datetime
    until: datetime
    fingerprint: str
    setup: str
    rows: RowCounts
    calibration: Calibration
    head_loss_pct: Estimate
    efficiency_loss_pts: Estimate
    efficiency_code_loss_pts: Estimate
    flow_meter_factor: Estimate | None
    applied_meter_factor: float
    extra_power_w: Estimate
    diagnosis: Diagnosis
    duty: Duty
    days: tuple[Day, ...]
    step: Step | None
    throttle: ThrottleState | None
    surge: SurgeState
    scores: dict[str, float]
    notes: tuple[str, ...]
    work_line: WorkLine | None = None
    causes: tuple[WeighedCause, ...] = ()
    changes: tuple[Change, ...] = ()
    deformation_pct: Estimate | None = None
    recycle: RecycleState | None = None
    silent: tuple[Silence, ...] = ()

    @property
    def has_surely_lost_head(self) -> bool:
        """Whether the loss is half a point or more, and its interval excludes zero."""
        loss = self.head_loss_pct
        return loss.value >= 0.5 and loss.low is not None and loss.low > 0
