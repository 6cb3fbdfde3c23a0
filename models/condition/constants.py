"""What is unknown but was so from the start, as columns of the linear model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.arrays import Flags, Floats
from models.characteristic.shape_error import IS_BEYOND, IS_RIPPLE, TERM_SIZES, ShapeError
from models.condition.noise import Blocks
from models.condition.priors import CausePrior, Priors
from models.condition.residuals import MACHINE, Linearised, State
from models.condition.sifting import Sifted

# Standard deviations: wide, but for work that no flow explains and a factor that is given.
OFFSET, _LOG_FACTOR, _KNOWN_LOG_FACTOR, _WORK_OFFSET = 0.15, 0.2, 0.005, 0.003
_DRIVE = (10.0, 0.05, 0.05)  # its efficiency, and that by ln(power) and by ln(speed)
_CALIBRATED = 0.5  # the error that a calibration leaves, over that which is worth telling


@dataclass(frozen=True, eq=False)
class Constants:
    """Rows of `values`, each times its standard deviation in `sizes`.

    They are ln(meter factor), the lack of head, the shape's terms for head and for work, the
    drive's losses, the stated gas's error if there are samples, the step when a transmitter takes
    over from one that it never ran beside, the error that an instrument has from one recalibration
    to the next, and how each one's error follows its duty. `ways` has the last two kinds by
    half-day, counted from the baseline, and `owners` marks the cause of each. With no baseline, the
    stated gas's error is among them.
    """

    values: Floats
    sizes: Floats
    term_means: Floats
    ways: Floats
    owners: Flags
    known_log_factor: float

    @classmethod
    def of(
        cls,
        found: Linearised,
        state: State,
        sifted: Sifted,
        blocks: Blocks,
        baseline: Flags | None,
        instruments: Sequence[CausePrior],
        recalibrations: Sequence[Sequence[float]],
        known_log_factor: float | None,
        priors: Priors,
    ) -> "Constants":
        half_days = sifted.half_days
        shape = np.select(
            [IS_BEYOND, IS_RIPPLE],
            [priors.converted_error_pct, priors.map_error_pct],
            priors.error_pct(half_days.reference),
        )
        term_sizes, is_beyond = TERM_SIZES[: len(found.terms)], IS_BEYOND[: len(found.terms)]
        shape = shape[: len(term_sizes)] * term_sizes / 100
        if baseline is None:  # what lies beyond the map is then no part of the loss
            means = found.terms.mean(axis=1) * ((term_sizes > 0) & ~is_beyond)
        else:
            means = found.terms[:, baseline].mean(axis=1) * (term_sizes > 0)
        terms = found.terms - means[:, None]
        power = np.log(sifted.power_flow * half_days.inlet.density * half_days.work)
        drive = np.array([np.ones(len(power)), power, np.log(half_days.inlet.speed)])
        drive[1:] -= np.nanmedian(drive[1:], axis=1)[:, None] if found.only("power").any() else 0
        misread = found.traces[len(MACHINE) :]
        zero = slice(None) if baseline is None else baseline
        usual = misread[..., zero].mean(axis=2)
        spells, calibrated = _spells(sifted.times, recalibrations)
        known = np.ma.masked_invalid(np.vstack([spells, half_days.duties]))
        ways = (known - known[:, zero].mean(axis=1, keepdims=True)).filled(0)
        stated = misread * found.only("sampled_head", "sampled_work")[:, None]
        gases = np.flatnonzero(stated.any(axis=(1, 2)))
        of_gas = _stated_gas_errors(sifted, gases, priors)
        # A baseline takes up all of the stated gas's error but what a sample shows. A map does not.
        relative, absolute = (gases[:0], gases) if baseline is None else (gases, gases[:0])
        ways = np.vstack([np.ones((len(absolute), len(sifted.times))), ways])
        owners = np.concatenate([absolute, calibrated, range(len(instruments))])
        materials = np.array([each.material * each.scale for each in instruments])
        offsets = materials * sifted.evidence["is_unmatched"].to_numpy()

        def only(channel: str, values: Floats) -> Floats:
            return np.asarray(values[:, None] * found.only(channel)[:, None])

        values = np.concatenate(
            [
                [found.by_factor, found.traces[0]],
                *(only("head", terms), only("work", terms), only("power", drive)),
                stated[relative],
                misread - usual[..., None],
                misread[owners] * ways[:, None],
            ]
        )
        factor = _LOG_FACTOR if known_log_factor is None else _KNOWN_LOG_FACTOR
        sizes = np.array([factor, OFFSET, *shape, _WORK_OFFSET, *shape[1:] / 2, *_DRIVE])
        slopes = [each.with_duty * each.scale for each in instruments]
        left = _left_by_calibration(spells, calibrated, state.sizes[len(MACHINE) :])
        left = np.maximum(left, _CALIBRATED * materials[calibrated])
        sizes = np.concatenate(
            [sizes, of_gas[: len(relative)], offsets, of_gas[: len(absolute)], left, slopes]
        )
        values = blocks.mean(np.nan_to_num(values)).reshape(len(sizes), -1) * sizes[:, None]
        marks = np.equal.outer(np.arange(len(found.traces)), len(MACHINE) + owners)
        return cls(values, sizes, means, ways, marks, known_log_factor or 0.0)

    def as_built(self, drawn: Floats) -> tuple[Floats, Floats]:
        """From rows of all constants, in standard deviations: the lack of head, and the shape's
        terms in ln(efficiency)."""
        _, offsets, shapes = self._parts(drawn)
        return offsets, shapes[:, 0] - shapes[:, 1]

    def state(self, pull: Floats, sizes: Floats, error: ShapeError) -> State:
        """The state whose constants follow from `pull`, the precision times the residuals."""
        deviations = self.values @ pull
        log_factor, offset, shape = self._parts(deviations)
        sizes = sizes + self._errors(deviations, len(self.ways))
        shape[:, 0] -= shape @ self.term_means
        error = replace(error, head=tuple(shape[0].tolist()), work=tuple(shape[1].tolist()))
        return State(sizes, float(log_factor) + self.known_log_factor, float(offset), error)

    def with_duty(self, deviations: Floats) -> Floats:
        """By cause and half-day, the error that has come with the duty."""
        return self._errors(deviations, len(self.owners) - len(MACHINE))

    def _errors(self, deviations: Floats, count: int) -> Floats:
        """By cause and half-day, what the last so many `ways` come to."""
        sizes = (deviations * self.sizes)[-count:]
        return np.asarray(self.owners[:, -count:] @ (sizes[:, None] * self.ways[-count:]))

    def _parts(self, deviations: Floats) -> tuple[Floats, Floats, Floats]:
        """Along the last axis: ln(meter factor), the lack of head, and the shape by channel."""
        found = deviations * self.sizes
        shape = found[..., 2 : 2 + 2 * len(self.term_means)]
        return found[..., 0], found[..., 1], shape.reshape(*found.shape[:-1], 2, -1)


def _stated_gas_errors(sifted: Sifted, gases: np.typing.NDArray[np.intp], priors: Priors) -> Floats:
    """The standard deviation of the gas's error at the start, shared by their odds among the ways
    that it can err. A first sample far from the stated gas shows that one of the two is far off."""
    odds, half_days = sifted.evidence["odds"].to_numpy()[gases], sifted.half_days
    first = np.abs(half_days.restated_mass[half_days.is_sampled][:1])
    return np.asarray(first.max(initial=priors.stated_gas_pct / 100) * np.sqrt(odds / odds.sum()))


def _spells(
    times: Floats, recalibrations: Sequence[Sequence[float]]
) -> tuple[Floats, np.typing.NDArray[np.intp]]:
    """Rows that are 1 in a spell that a recalibration bounds, and each one's instrument."""
    rows, owners = [], []
    for owner, declared in enumerate(recalibrations):
        spell = np.searchsorted(sorted(declared), times)
        for number in np.unique(spell) if np.ptp(spell) else ():
            rows.append(spell == number)
            owners.append(owner)
    return np.reshape(rows, (-1, len(times))).astype(float), np.array(owners, dtype=np.intp)


def _left_by_calibration(
    spells: Floats, owners: np.typing.NDArray[np.intp], errors: Floats
) -> Floats:
    """For each spell, how far its instrument's `errors` differ from one calibration to another."""
    starts = errors[owners, spells.argmax(axis=1)] if len(spells) else np.zeros(0)
    later = {owner: starts[owners == owner][1:] for owner in set(owners.tolist())}
    return np.array([later[owner].std() for owner in owners])
