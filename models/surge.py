"""Guzelbaev's distance to surge."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SurgeLimit:
    """One limiting stage: it surges where S, taken with this β, falls to `sn` (m⁴)."""

    beta: float
    sn: float
