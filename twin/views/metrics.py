"""A version's figures by name, as MLflow and the results' tables have them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict

from models.statistics.estimate import Estimate, ends_of
from twin.version.findings import Findings, WeighedCause


def metrics_of(findings: Findings) -> dict[str, float]:
    """The numbers of a version, by names that carry their units."""
    duty, rows = findings.duty, findings.rows
    work_line = asdict(findings.work_line) if findings.work_line else {}
    estimates: dict[str, Estimate | None] = {
        "head_loss_pct": findings.head_loss_pct,
        "efficiency_loss_pts": findings.efficiency_loss_pts,
        "efficiency_code_loss_pts": findings.efficiency_code_loss_pts,
        "flow_meter_factor": findings.flow_meter_factor,
        "extra_power_w": findings.extra_power_w,
        "deformation_pct": findings.deformation_pct,
        "head_change_pct": findings.diagnosis.head_change_pct,
        "work_change_pct": findings.diagnosis.work_change_pct,
    }
    return {
        **{
            key: number
            for name, found in estimates.items()
            for key, number in ends_of(name, found).items()
            if number is not None
        },
        **_causes(findings),
        "applied_meter_factor": findings.applied_meter_factor,
        "baseline_flow_meter_factor": findings.calibration.flow_meter_factor.value,
        "baseline_head_offset_pct": findings.calibration.head_offset_pct.value,
        "rows_read": rows.read,
        "rows_used": rows.used,
        "rows_rejected": rows.read - rows.used,
        "suction_pressure_pa": duty.suction_pressure_pa,
        "suction_temperature_k": duty.suction_temperature_k,
        "speed_rpm": duty.speed_rpm,
        "suction_flow_m3_s": duty.suction_flow_m3_s,
        "gas_power_w": duty.gas_power_w,
        "running_hours": duty.running_hours,
        **{f"work_line_{name}": value for name, value in work_line.items()},
        **findings.scores,
        **(findings.throttle.metrics() if findings.throttle else {}),
        **findings.surge.metrics(),
        **(findings.recycle.metrics() if findings.recycle else {}),
    }


def cause_keys(findings: Findings) -> Iterator[tuple[str, WeighedCause]]:
    """A role's second transmitter has ``_2`` in its key, and so on."""
    seen: Counter[str] = Counter()
    for cause in findings.causes:
        seen[cause.cause] += 1
        number = seen[cause.cause]
        yield f"cause_{cause.cause}" + (f"_{number}" if number > 1 else ""), cause


def size_key(key: str, cause: WeighedCause) -> str:
    return f"{key}_{'pct' if cause.unit == '%' else cause.unit.lower()}"


def _causes(findings: Findings) -> dict[str, float]:
    """A size counts as zero unless the cause is more likely than not."""
    figures = {}
    for key, cause in cause_keys(findings):
        figures[size_key(key, cause)] = cause.size.value if cause.probability >= 0.5 else 0.0
        figures[f"{key}_probability"] = cause.probability
    return figures
