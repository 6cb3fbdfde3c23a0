"""A tag that the historian stores coarsely is not taken for one that has failed."""

import pytest

import twin
from tests.helpers.plants import day
from validation.aged_plants import plant

DAYS = 50
BANDS = {"suction_pressure": 0.25, "discharge_pressure": 0.3, "discharge_temperature": 1.5}


def with_deadbands(history):
    """Each value stays until the reading is a whole band away from it."""
    for name, band in BANDS.items():
        values = history[name].to_numpy(copy=True)
        for row in range(1, len(values)):
            if abs(values[row] - values[row - 1]) < band:
                values[row] = values[row - 1]
        history = history.assign(**{name: values})
    return history


def read_on_rounds(history):
    return history.iloc[::8].reindex(history.index).ffill()


@pytest.fixture(scope="module")
def healthy():
    return plant("healthy", 1, days=DAYS)


@pytest.mark.parametrize("stored", [with_deadbands, read_on_rounds])
def test_a_machine_that_was_always_stored_coarsely_is_followed(healthy, stored):
    found = twin.fit(stored(healthy.history), **healthy.settings).findings
    assert found.rows.rejected.get("frozen", 0) == 0
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.3)
    assert found.diagnosis.verdict == "healthy"


def test_a_coarse_tag_that_stops_is_still_found(healthy):
    history = with_deadbands(healthy.history)
    history.loc[day(DAYS - 9) :, "discharge_temperature"] = 370.0
    with pytest.raises(twin.TwinError, match="'discharge_temperature' stands still"):
        twin.fit(history, **healthy.settings)


def test_tags_that_turn_coarse_after_the_baseline_are_refused_with_the_remedy(healthy):
    history = healthy.history.copy()
    history.loc[day(30) :] = read_on_rounds(history).loc[day(30) :]
    with pytest.raises(twin.TwinError, match="raise `frozen_after`"):
        twin.fit(history, **healthy.settings)
    found = twin.fit(history, **healthy.settings, screening={"frozen_after": "12h"}).findings
    assert found.head_loss_pct.value == pytest.approx(0, abs=0.3)
