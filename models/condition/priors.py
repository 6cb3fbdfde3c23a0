"""All that the estimate believes before it sees the history. docs/methods/wear.md explains it.

No public record has confirmed faults, so every figure here is assumed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from models.characteristic.learnt import LearntCharacteristic
from models.characteristic.lines import Characteristic

Restoration = Literal["wash", "overhaul"]

RECALIBRATION_DAYS = 1.5
"""So far from its declared time a recalibration may show. Often only the date is known."""


@dataclass(frozen=True)
class CausePrior:
    """One cause. Sizes are in `unit`: % or K; for vanes, that of their tag.

    It starts to drift, or steps, so many times a year, by about `size`; from `material` on that is
    worth telling. Apart from that it wanders by `creep` in a year. A cause in the machine has
    `joins`, the odds that it grows along with another, and the least work that it is `undone_by`.
    An instrument that does not change may yet err by `with_duty` more, for each unit of its duty.
    """

    unit: str
    size: float
    material: float
    drifts_per_year: float
    steps_per_year: float
    creep: float
    joins: float = 0.0
    undone_by: Restoration | None = None
    with_duty: float = 0.0

    @property
    def scale(self) -> float:
        """One `unit` as a fraction, or in K."""
        return 1.0 if self.unit == "K" else 0.01

    @property
    def changes_per_year(self) -> float:
        return self.drifts_per_year + self.steps_per_year

    def overridden(self, figures: Mapping[str, Any]) -> "CausePrior":
        """A cause that starts more seldom also joins others more seldom, and the reverse."""
        changed = replace(self, **figures)
        return replace(changed, joins=self.joins * changed.changes_per_year / self.changes_per_year)


CAUSES: Mapping[str, CausePrior] = {
    "wear": CausePrior("%", 2.5, 0.5, 2.0, 0.6, 0.25, 2.0, "wash"),
    "lost_capacity": CausePrior("%", 2.5, 1.5, 0.25, 0.05, 0.1, 0.8, "wash"),
    "lost_work": CausePrior("%", 1.0, 0.5, 0.1, 0.05, 0.05, 0.4, "overhaul"),
    "internal_leak": CausePrior("%", 2.0, 1.0, 0.25, 0.08, 0.05, 0.15, "overhaul"),
    "head_level": CausePrior("%", 1.0, 0.5, 0.25, 0.06, 0.05, 0.25, "wash"),
    "head_tilt": CausePrior("%", 0.3, 0.3, 0.02, 0.01, 0.02, 0.3, "wash"),
    "flow_measurement": CausePrior("%", 6.0, 2.5, 0.8, 0.8, 0.5),
    "discharge_thermometer": CausePrior("K", 2.5, 0.8, 0.3, 0.2, 0.08),
    "suction_thermometer": CausePrior("K", 2.5, 0.8, 0.2, 0.12, 0.08),
    "discharge_pressure": CausePrior("%", 1.2, 0.3, 0.2, 0.1, 0.04, with_duty=0.5),
    "suction_pressure": CausePrior("%", 1.2, 0.3, 0.16, 0.08, 0.04, with_duty=0.5),
    "gas_analysis": CausePrior("%", 3.5, 1.5, 0.25, 0.2, 0.3, with_duty=0.15),
    "speed_measurement": CausePrior("%", 1.0, 0.5, 0.003, 0.01, 0.0),
    "vane_position": CausePrior("%", 3.0, 1.0, 0.15, 0.15, 0.0),
    "power_measurement": CausePrior("%", 3.0, 2.0, 0.1, 0.1, 0.3),
    "witness": CausePrior("%", 1.5, 1.0, 0.5, 0.5, 0.1),
}

NOISE_PCT: Mapping[str, tuple[float, ...]] = {
    "flow": (0.4, 0.3, 0.2, 0.0),
    "head": (0.08, 0.06, 0.04, 0.0),
    "head_by_flow": (0.05, 0.03, 0.03, 0.0),
    "head_by_speed": (0.05, 0.03, 0.03, 0.0),
    "work": (0.12, 0.1, 0.06, 0.0),
    "gas": (0.1, 0.1, 0.1, 0.0),
    "power": (0.2, 0.15, 0.1, 0.0),
    "sampled_head": (0.3, 0.0, 0.0, 0.0),
    "sampled_work": (0.3, 0.0, 0.0, 0.0),
}
"""Where the learning of a half-day's noise starts: white, and lasting 1, 10 and 100 days."""


@dataclass(frozen=True)
class Priors:
    """The causes, and how wrong the reference and the traces may be.

    A reference's error is a standard deviation in % of head, for each 10 % of flow or of N/a away
    from the baseline's duty; in work input it is half as large. That of its optimum is in %
    of flow.
    """

    causes: Mapping[str, CausePrior] = field(default_factory=lambda: CAUSES)
    map_error_pct: float = 1.8
    learnt_error_pct: float = 7.0
    converted_error_pct: float = 4.0
    map_optimum_pct: float = 5.0
    learnt_optimum_pct: float = 8.0
    trace_error_pct: float = 4.0
    course_error_pct: float = 7.0
    cycle_error_pct: float = 20.0
    gas_wander_pct: float = 1.0
    stated_gas_pct: float = 2.0
    left_by_maintenance_pct: float = 0.7
    outlasting_odds: float = 0.03
    again_per_year: float = 1.5
    coincidence_days: float = 90.0
    gain_odds: float = 0.02
    # A baseline may have been dirty, but it is seldom one with worn seals or blades.
    usual_gain: Mapping[Restoration, float] = field(
        default_factory=lambda: {"wash": 1.0, "overhaul": 0.5}
    )

    def error_pct(self, reference: Characteristic) -> float:
        """Within the reference's own range."""
        is_learnt = isinstance(reference, LearntCharacteristic)
        return self.learnt_error_pct if is_learnt else self.map_error_pct

    def optimum_pct(self, reference: Characteristic) -> float:
        """How far the machine's optimum flow may lie from the reference's."""
        is_learnt = isinstance(reference, LearntCharacteristic)
        return self.learnt_optimum_pct if is_learnt else self.map_optimum_pct
