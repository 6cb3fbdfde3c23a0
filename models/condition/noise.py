"""The Gaussian part of the model: noise of learnt size, and all that is unknown but steady."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri
from scipy.sparse import csr_array

from models.arrays import Floats

MEMORIES_DAYS = (1.0, 10.0, 100.0)
"""Each source of noise is white, plus a part that lasts for each of these."""

_PRIOR_WEIGHT = 1.0  # a typical noise level counts as much as this many observations


@dataclass(frozen=True, eq=False)
class Blocks:
    """Half-days at `times` (in days), and how they are merged."""

    times: Floats
    merge: csr_array

    def mean(self, values: Floats) -> Floats:
        """Block means along the last axis."""
        merged = self.merge @ values.reshape(-1, values.shape[-1]).T
        return np.asarray(merged.T.reshape(*values.shape[:-1], -1))

    def kernels(self, white: Floats) -> Floats:
        """The covariances of the block means, by memory. `white` is each half-day's variance."""
        return np.array([np.diag(self.merge.power(2) @ white), *self._lasting])

    @cached_property
    def _lasting(self) -> list[Floats]:
        lags = np.abs(self.times[:, None] - self.times)
        return [self.mean(self.mean(np.exp(-lags / memory)).T) for memory in MEMORIES_DAYS]


def along(traces: Floats, kernels: Floats) -> Floats:
    """The covariance of independent processes in time, each of which shows in the channels as its
    trace. `traces` is by process, channel and block, and `kernels` by process and two blocks."""
    count, channels, blocks = traces.shape
    right = kernels.transpose(1, 0, 2)[:, :, None] * traces
    summed = traces.T @ right.reshape(blocks, count, channels * blocks)
    return np.asarray(summed.transpose(1, 0, 2).reshape(channels * blocks, -1))


@dataclass(eq=False)
class Channels:
    """Residuals whose noise hangs together, by channel and block; NaN where there is none.

    `traces` has each cause's, and `sources` those of the sources of noise, whose `typical` and
    present `variances` go by source and memory, as `kernels` go by memory. `steady` is the
    covariance of all else.
    """

    blocks: Blocks
    kernels: Floats
    values: Floats
    traces: Floats
    sources: Floats
    typical: Floats
    variances: Floats
    steady: Floats

    @cached_property
    def seen(self) -> np.typing.NDArray[np.intp]:
        return np.flatnonzero(np.isfinite(self.values.ravel()))

    @cached_property
    def known_values(self) -> Floats:
        """All channels end to end, with zero for what is not seen."""
        return np.nan_to_num(self.values.ravel())

    def whitener(self, columns: Floats | None = None) -> Floats:
        """The matrix that makes the noise independent and of unit variance. It takes all channels
        end to end, and ignores blocks with no value. `columns` count as noise too."""
        covariance = along(self.sources, np.tensordot(self.variances, self.kernels, 1))
        covariance += self.steady if columns is None else self.steady + columns @ columns.T
        covariance = covariance[self.seen][:, self.seen]
        covariance[np.diag_indices_from(covariance)] += 1e-9
        whitener = np.zeros((len(self.seen), self.values.size))
        root = cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        whitener[:, self.seen] = dtrtri(root, lower=1)[0]
        return whitener

    def learn(self, columns: Floats | None, rounds: int) -> None:
        """Move the variances toward their most probable values, by MacKay's fixed point."""
        channels, count = self.values.shape
        for _ in range(rounds):
            whitener = self.whitener(columns)
            precision = whitener.T @ whitener
            pull = (precision @ self.known_values).reshape(channels, count)
            pulls = (self.sources * pull).sum(axis=1)
            grid = precision.reshape(channels, count, channels, count)
            seen = np.einsum("sai,aibj,sbj->sij", self.sources, grid, self.sources, optimize=False)
            energy = np.einsum("msj,sj->sm", pulls @ self.kernels, pulls) * self.variances**2
            freedom = np.tensordot(seen, self.kernels, ((1, 2), (1, 2))) * self.variances
            self.variances = (energy + _PRIOR_WEIGHT * self.typical) / (freedom + _PRIOR_WEIGHT)
