"""Telling when the champion no longer describes the machine. A pin or a suspect instrument can
keep it in use for months, while the machine wears on."""

import logging

from twin.points.spacing import local_time
from twin.store.reading import Store
from twin.version.findings import Findings

logger = logging.getLogger(__name__)

_LOSS_POINTS, _SURGE_POINTS = 0.5, 1.0


def champion_lag(champion: Findings, latest: Findings, timezone: str) -> str:
    """Sentences on what the latest version knows and the champion does not; else nothing."""
    differences = " ".join(_differences(champion, latest)) if latest.until > champion.until else ""
    if not differences:
        return ""
    why = (
        "No version is promoted through a suspect instrument: have it checked, and declare any "
        "recalibration or gas sample. Meanwhile use or pin the version 'latest'."
    )
    opening = f"The champion dates from {local_time(champion.until, timezone)[:10]}."
    return " ".join([opening, differences, *[why] * latest.diagnosis.suspect])


def warn_of_lag(store: Store, champion: Findings) -> None:
    for latest in store.findings(champion.compressor, most=1):
        if lag := champion_lag(champion, latest.findings, store.config.timezone):
            logger.warning("Warning: %s: %s", champion.compressor, lag)


def _differences(champion: Findings, latest: Findings) -> list[str]:
    if champion.setup != latest.setup:  # their figures then count from different baselines
        return ["It was fitted under another configuration or map than the latest version."]
    found = []
    then, now = champion.head_loss_pct, latest.head_loss_pct
    if abs(now.value - then.value) >= _LOSS_POINTS:
        found.append(
            f"Its head loss is {round(then.value, 1) + 0.0:.1f} %, and the latest version's is "
            f"{now.text('%')}."
        )
    if (moved := latest.surge.alarm_line_pct - champion.surge.alarm_line_pct) >= _SURGE_POINTS:
        found.append(
            f"The surge line has since moved {moved:.1f} points toward higher flow, so the "
            "champion's surge margins are too large."
        )
    return found
