"""A machine as it is: its reference, that reference's error, Bykov's wear and other ageing."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from models.arrays import Flags, Floats
from models.characteristic.deformation import DeformedLines
from models.characteristic.lines import Characteristic, Inlet, Lines
from models.characteristic.shape_error import ShapeError

OTHER_AGEING = ("lost_capacity", "lost_work", "internal_leak", "head_level", "head_tilt")
Ageing = Mapping[str, Floats | float]
"""Sizes by the names in `OTHER_AGEING`, as fractions; one that is left out is zero."""


@dataclass(frozen=True, eq=False)
class AgedLines:
    """Speed lines after the ageing that Bykov's principles leave out.

    Narrowed passages shrink the lines along the flow, by exp(−lost_capacity). Worn blades do less
    work at the same efficiency. A leak from discharge to suction, a fixed share of the optimum
    flow, is compressed twice and its work delivered as heat. Level and tilt change the head
    freely; the tilt is per tenth of q.
    """

    original: Lines
    ageing: Ageing

    @property
    def surge_flow(self) -> Floats:
        return self._delivered(self.original.surge_flow)

    @property
    def choke_flow(self) -> Floats:
        return self._delivered(self.original.choke_flow)

    @property
    def optimum_flow(self) -> Floats:
        return self._delivered(self.original.optimum_flow)

    @property
    def extrapolated(self) -> Flags:
        return self.original.extrapolated

    def head(self, flow: Floats) -> Floats:
        tenths = 10 * (flow / self.original.optimum_flow - 1)
        free = 1 - self._size("head_level") - self._size("head_tilt") * tenths
        return self.original.head(self.felt(flow)) * (1 - self._size("lost_work")) * free

    def work(self, flow: Floats) -> Floats:
        kept = (1 - self._size("lost_work")) * (1 + self._leak / flow)
        return self.original.work(self.felt(flow)) * kept

    @property
    def _leak(self) -> Floats:
        return self._size("internal_leak") * self.original.optimum_flow

    def felt(self, flow: Floats) -> Floats:
        """The flow that would load the new machine's wheels alike."""
        return np.asarray((flow + self._leak) * np.exp(self._size("lost_capacity")))

    def _delivered(self, felt: Floats) -> Floats:
        return np.asarray(felt / np.exp(self._size("lost_capacity")) - self._leak)

    def _size(self, cause: str) -> Floats | float:
        return self.ageing.get(cause, 0.0)


@dataclass(frozen=True)
class Deformed:
    """A characteristic that lacks the fraction `loss` of its head at the optimum flow by Bykov's
    law, and may have aged in other ways too."""

    reference: Characteristic
    loss: Floats | float
    ageing: Ageing = field(default_factory=dict)
    error: ShapeError | None = None

    def lines(self, inlet: Inlet) -> Lines:
        return self.deform(self.reference.lines(inlet), inlet)

    def raised(self, head: float, work: float) -> "Deformed":
        """With these added to ln(head) and ln(work), if it has an error in shape to hold them."""
        return replace(self, error=self.error and self.error.raised(head, work))

    def deform(self, lines: Lines, inlet: Inlet) -> Lines:
        """The same, from the reference's lines for that inlet."""
        if self.error is not None:
            lines = self.error.added_to(lines, inlet)
        worn = DeformedLines(lines, self.loss)
        return AgedLines(worn, self.ageing) if self.ageing else worn
