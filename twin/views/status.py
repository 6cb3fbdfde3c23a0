"""The fleet as it stands, worst first."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from adapters import clock
from adapters.spreadsheets import write_table
from models.errors import InputError, TwinError
from models.statistics.estimate import ends_of
from twin.adaptation.fingerprint import BESIDE_SETUP, setup_digest
from twin.alerts.state import AlertState, OpenAlert
from twin.config.plant import Config
from twin.config.reference import map_lines
from twin.points.spacing import local_time
from twin.store.champion_lag import champion_lag
from twin.store.reading import SETTINGS_FILE, LastStep, Store, StoredFindings, settings_json
from twin.version import findings_from_json
from twin.version.findings import Findings
from twin.views.state import (
    ABOUT_THE_DATA,
    Data,
    State,
    alerts_text,
    margin_text,
    state_of,
    verdict_text,
)
from twin.views.trends import Trend, trend_of

_WORST_FIRST: tuple[State, ...] = (
    "critical",
    "warning",
    "watch",
    "failed",
    "stale",
    "no_version",
    "ok",
)


@dataclass(frozen=True, eq=False)
class CompressorStatus:
    """One compressor: its versions' findings (oldest first), their trend and its open alerts.

    `state` is the worst open alert about the machine or its instruments; `watch` if the latest
    version is past a limit and no alert is open yet; and otherwise what is wrong with the data,
    if anything. `data` says whether the latest version is current, and `remark` why not.
    `lag` says how the champion differs from it, if that matters.
    """

    compressor: str
    state: State
    data: Data
    remark: str = ""
    alerts: tuple[OpenAlert, ...] = ()
    history: tuple[StoredFindings, ...] = ()
    trend: Trend | None = None
    champion: int | None = None
    pinned: bool = False
    configuration_changed: bool = False
    lag: str = ""

    @property
    def notices(self) -> list[str]:
        """Sentences on what keeps the figures or the champion from being those of today."""
        changed = (
            "The configuration has changed since the latest version; twin backfill puts the "
            "change into effect for past nights."
        )
        pinned = f"The champion is pinned at version {self.champion}; twin unpin releases it."
        said = [changed] * self.configuration_changed + [pinned] * self.pinned
        return [*said, *filter(None, [self.lag])]

    @property
    def findings(self) -> Findings | None:
        """Those of the latest version, which need not be the champion."""
        return self.history[-1].findings if self.history else None

    @property
    def since(self) -> datetime | None:
        """When the oldest open alert was raised, or the loss passed its limit, if earlier."""
        times = [alert.since for alert in self.alerts]
        if self.trend and self.trend.above_warning_since:
            times.append(self.trend.above_warning_since)
        return min(times, default=None)

    def summary(self, timezone: str) -> dict[str, str]:
        """The compressor's row in the fleet's table, by heading."""
        findings, since, state = self.findings, self.since, self.state.replace("_", " ")
        if self.data not in ("current", self.state):
            state += f", {self.data.replace('_', ' ')}"
        return {
            "Compressor": self.compressor,
            "State": state,
            "Since": local_time(since, timezone)[:10] if since else "",
            "Diagnosis": verdict_text(findings) if findings else "",
            "Head loss": findings.head_loss_pct.text("%") if findings else "",
            "Trend": _rate_text(self.trend) if self.trend else "",
            "Surge margin": margin_text(findings) if findings else "",
            "Data until": local_time(findings.until, timezone)[:10] if findings else "",
        }

    def row(self) -> dict[str, Any]:
        """The compressor's row of ``twin status --out``."""
        found, trend = self.findings, self.trend
        return {
            "compressor": self.compressor,
            "state": self.state,
            "data": self.data,
            "since": self.since,
            "diagnosis": found and verdict_text(found),
            **ends_of("head_loss_pct", found.head_loss_pct if found else None),
            **ends_of("efficiency_loss_pts", found.efficiency_loss_pts if found else None),
            **ends_of("extra_power_w", found.extra_power_w if found else None),
            **ends_of("rate_pct_per_month", trend.rate_pct_per_month if trend else None),
            "surge_min_margin_pct": found.surge.min_margin_pct
            if found and found.surge.line_known
            else None,
            "version": self.history[-1].number if self.history else None,
            "until": found and found.until,
            "alerts": alerts_text({alert.kind: alert.severity for alert in self.alerts}),
            "messages": " ".join([*(alert.message for alert in self.alerts), self.remark]).strip(),
        }

    def to_dict(self) -> dict[str, Any]:
        """The object that ``twin status --json`` prints. Its keys are the same in every state."""
        found = asdict(self.findings) if self.findings else {}
        surge = found.get("surge", {})
        if self.findings and self.findings.surge.known_drift_pct is None:
            surge["drift_pct"] = None
        return {
            "compressor": self.compressor,
            "state": self.state,
            "data": self.data,
            "remark": self.remark,
            "since": self.since,
            "version": self.history[-1].number if self.history else None,
            "champion": self.champion,
            "pinned": self.pinned,
            "configuration_changed": self.configuration_changed,
            **{
                key: found.get(key)
                for key in (
                    "until",
                    "head_loss_pct",
                    "efficiency_loss_pts",
                    "flow_meter_factor",
                    "diagnosis",
                )
            },
            "surge": {
                key: surge.get(key)
                for key in ("drift_pct", "alarm_line_pct", "min_margin_pct", "line_known")
            },
            "causes": [cause.to_dict() for cause in self.findings.causes] if self.findings else [],
            "trend": self.trend.to_dict() if self.trend else None,
            "alerts": [asdict(alert) for alert in self.alerts],
        }


def fleet_status(config: Config, now: datetime | None = None) -> list[CompressorStatus]:
    """Every configured compressor, worst first: by state, then machine before instrument, then
    by head loss. One whose results cannot be read is listed as failed."""
    statuses = []
    with Store(config) as store:
        for name in config.compressors:
            try:
                statuses.append(status_of(store, name, now or clock.now()))
            except TwinError as error:
                statuses.append(CompressorStatus(name, "failed", "failed", str(error)))
    return sorted(statuses, key=_rank)


def write_status(fleet: Sequence[CompressorStatus], path: str | Path) -> None:
    """As CSV for a spreadsheet: a row for each compressor, with times in UTC."""
    write_table(Path(path), [status.row() for status in fleet])


def _rate_text(trend: Trend) -> str:
    if trend.line is None or (rate := trend.rate_pct_per_month) is None:
        return "too early"
    return f"{rate.value:+.2f} a month" if trend.line.significant else "not significant"


def status_of(store: Store, name: str, now: datetime, nights: int = -1) -> CompressorStatus:
    """From all versions, or from the last so many `nights`."""
    config = store.config
    settings, history = config.compressors[name], tuple(store.findings(name, nights))
    alerts, findings = store.open_alerts(name), [entry.findings for entry in history]
    data, remark = _data(
        config, name, findings, store.last_step(name), store.alert_state(name), now
    )
    severities = {alert.kind: alert.severity for alert in alerts}
    state = state_of(severities, data, findings[-1] if findings else None, settings.alerts)
    champion = store.aliases(name).get("champion")
    row = store.ledger.by_number(name, champion) if champion and findings else None
    return CompressorStatus(
        name,
        state,
        data,
        remark,
        alerts,
        history,
        trend_of(findings, settings, config.energy, store.course(name)) if findings else None,
        champion,
        store.pinned(name),
        bool(history) and _configuration_changed(store, name, findings[-1]),
        champion_lag(findings_from_json(row.findings), findings[-1], config.timezone)
        if row
        else "",
    )


def _configuration_changed(store: Store, name: str, latest: Findings) -> bool:
    """In anything that bears on a version. A map that cannot be read is for twin check to tell."""
    settings = store.config.compressors[name]
    then, now = store.settings_of(name, latest.fingerprint), json.loads(settings_json(settings))
    if then == now["compressor"]:  # reading a map can take seconds, so only if it may be new
        with suppress(OSError):
            made = (store.folder(name, latest.fingerprint) / SETTINGS_FILE).stat().st_mtime
            files = [table.file.stat() for table in settings.maps if table.file]
            if all(max(file.st_mtime, file.st_ctime) < made for file in files):
                return False
    with suppress(InputError):
        if setup_digest(settings, map_lines(settings)) != latest.setup:
            return True
    beside = {key: value for key, value in (then or {}).items() if key in BESIDE_SETUP}
    return _differs(beside, now["compressor"])


def _differs(then: Any, now: Any) -> bool:
    """A key that only a later release has is no change."""
    if isinstance(then, dict) and isinstance(now, dict):
        return any(_differs(then[key], now[key]) for key in then.keys() & now.keys())
    if isinstance(then, list) and isinstance(now, list):
        return len(then) != len(now) or any(map(_differs, then, now))
    return bool(then != now)


def _data(
    config: Config,
    name: str,
    history: Sequence[Findings],
    step: LastStep | None,
    alerts: AlertState,
    now: datetime,
) -> tuple[Data, str]:
    def when(time: datetime) -> str:
        return local_time(time, config.timezone)

    if step and step.status == "failed":
        return "failed", f"The run until {when(step.until)} failed: {step.reason}"
    skipped = ""
    if step and step.status == "skipped":
        skipped = f" The run until {when(step.until)} was skipped: {step.reason}"
    if not history:
        return "no_version", "There is no version yet." + (skipped or " Run twin adapt.")
    until, patience = history[-1].until, config.compressors[name].alerts.stale_after
    # A history file ends where it ends; a live historian goes on to the present.
    present = step.until if step and config.historian.kind == "file" else now
    if step and now - step.finished > patience:
        return "stale", f"Nothing has run since {when(step.finished)}; check the schedule."
    is_heard = alerts.last_seen is not None and present - alerts.last_seen <= patience
    if skipped and alerts.stopped and is_heard and "stale_data" not in alerts.open:
        return "current", f"The machine is stopped. The latest version ends at {when(until)}."
    if present - until > patience or "stale_data" in alerts.open:
        return "stale", f"The latest version ends at {when(until)}.{skipped}"
    return "current", skipped.strip()


def _rank(status: CompressorStatus) -> tuple[int, bool, float, str]:
    findings, kinds = status.findings, {alert.kind for alert in status.alerts}
    machine_alert = bool(kinds - {"instrument", *ABOUT_THE_DATA})
    instrument = "instrument" in kinds or bool(findings and findings.diagnosis.suspect)
    return (
        _WORST_FIRST.index(status.state),
        instrument and not machine_alert,
        -findings.head_loss_pct.value if findings else 0.0,
        status.compressor,
    )
