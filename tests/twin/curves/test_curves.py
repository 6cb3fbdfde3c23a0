"""The library's curves, and throttle and surge as an adaptation of real-gas history finds them."""

import numpy as np
import pandas as pd
import pytest

from models.errors import InputError, NoSolutionError
from tests.helpers import recycle_loop as loop
from twin.curves import find_closure, speed_curve

pytestmark = pytest.mark.slow

STATE = (loop.gas(1400), 1.322e6, 310.0, loop.SPEED)


@pytest.fixture(scope="module")
def throttled(tmp_path_factory):
    """A version that has seen four closures."""
    rows = loop.campaign(0, [0, 15, 45, 65], [1500, 1300], rows_each=200, spread=0.03)
    history = loop.readings(rows, real=True)
    return loop.adapted(tmp_path_factory.mktemp("loop"), history)[-1].version


@pytest.mark.parametrize(("closure", "flow"), [(15, 2.6), (45, 3.3), (30, 3.0)])
def test_the_closure_for_a_planted_duty_comes_back(throttled, closure, flow):
    flange = 1.322e6 * (1 - loop.planted_drop(closure, flow, 1400))
    (pressure,), _ = loop.real_discharge([1400], flange, 310, loop.head(flow), loop.work(flow))
    found = find_closure(throttled, *STATE, flow=flow, discharge_pressure=pressure)
    assert found.closure_pct == pytest.approx(closure, abs=3.5 if closure == 30 else 1)
    assert found.surge_margin_pct == pytest.approx(100 * (flow / loop.SURGE_FLOW - 1), abs=0.3)
    again = find_closure(
        throttled, *STATE, mass_flow=found.mass_flow_kg_s, discharge_pressure=pressure
    )
    assert again.closure_pct == pytest.approx(found.closure_pct, abs=0.1)


def test_a_flow_or_a_pressure_alone_is_met_on_the_circuits_resistance(throttled):
    state = (loop.gas(1300), 1.27e6, 310.0, loop.SPEED)
    by_flow = find_closure(throttled, *state, flow=2.9, throttle_method="refined")
    lift = by_flow.discharge_pressure_pa**2 - by_flow.upstream_pressure_pa**2
    resistance = throttled.findings.throttle.loop.circuit_resistance_per_m4
    assert lift == pytest.approx(resistance * by_flow.mass_flow_kg_s**2 * 1300 * 310, rel=0.002)
    by_flow = find_closure(throttled, *state, flow=2.9)
    by_pressure = find_closure(throttled, *state, discharge_pressure=by_flow.discharge_pressure_pa)
    assert by_pressure.closure_pct == pytest.approx(by_flow.closure_pct, abs=0.2)


@pytest.mark.parametrize(
    ("flow", "pressure", "message"),
    [
        (3, 2.5e6, "more pressure"),
        (3, 1.4e6, "tighter"),
        (1.9, 1.83e6, "in surge"),
        (9, 2e6, "beyond"),
    ],
)
def test_a_duty_that_no_closure_gives_is_refused_with_the_reason(
    throttled, flow, pressure, message
):
    with pytest.raises(NoSolutionError, match=message):
        find_closure(throttled, *STATE, flow=flow, discharge_pressure=pressure)


def test_a_flow_alone_needs_the_circuit(throttled):
    with pytest.raises(InputError, match="give both"):
        find_closure(throttled.reference, *STATE, flow=3, throttle=throttled.findings.throttle.law)


def test_a_versions_curve_agrees_with_its_predictions(throttled):
    line = speed_curve(throttled, *STATE, closure_pct=45).to_frame()
    conditions = {"suction_pressure_pa": 1.322e6, "suction_temperature_k": 310, "closure_pct": 45}
    conditions |= {f"gas_{name}": share for name, share in loop.gas(1400).items()}
    frame = pd.DataFrame({"suction_flow_m3_s": line["flow_m3_s"], "speed_rpm": loop.SPEED})
    predicted = throttled.predict(frame.assign(**conditions))
    for name in "discharge_pressure_pa", "gas_power_w", "surge_margin_pct":
        assert predicted[name].to_numpy() == pytest.approx(
            line[name].to_numpy(), abs=1e-6, rel=1e-6
        )


def test_stable_running_carries_the_curve_left_through_the_measured_head(tmp_path):
    flow = loop.closing_in(0, -12)
    flow[500:600] = 0.88 * loop.SURGE_FLOW
    version = loop.adapted(tmp_path, loop.readings(loop.truth(flow), real=True))[-1].version
    surge = version.findings.surge
    assert (surge.drift_pct.value, surge.alarm_line_pct) == pytest.approx((-12, 0), abs=1)
    line = speed_curve(version, *STATE)
    assert line.flow_m3_s[0] == pytest.approx(0.88 * loop.SURGE_FLOW, rel=0.01)
    assert line.head_j_kg == pytest.approx(loop.head(line.flow_m3_s), rel=0.003)


def test_surge_to_the_right_survives_screening_and_shortens_the_curve(tmp_path):
    history = loop.readings(loop.truth(loop.closing_in(0, 8, over=6), step="1min"), real=True)
    history.loc[history.index[500], ["X", "Q"]] = 1, 0.4
    outcome = loop.adapted(tmp_path, history)[-1]
    assert outcome.points["status"].iloc[499] == "unsteady"
    surge = outcome.version.findings.surge
    assert (surge.drift_pct.value, surge.alarm_line_pct) == pytest.approx((8, 8), abs=2)
    first = speed_curve(outcome.version, *STATE).flow_m3_s[0]
    assert first == pytest.approx(1.08 * loop.SURGE_FLOW, rel=0.02)


def test_a_meter_drifting_low_is_not_taken_for_running_left_or_for_fouling(tmp_path):
    flow = 2.45 * (1 + 0.02 * loop.wander(np.random.default_rng(0), 700, 0.95))
    meter = np.interp(np.arange(700), [170, 700], [1, 0.78])
    history = loop.readings(loop.truth(flow, closure=45, step="1h"), meter=meter, real=True)
    for outcome in loop.adapted(tmp_path, history, every="3D")[1:]:
        found = outcome.version.findings
        assert found.surge.stable is None
        assert abs(found.throttle.resistance_change_pct.value) < 5


def test_throttling_behind_the_only_transmitter_is_not_wear(tmp_path):
    history = loop.readings(loop.campaign(0, [0, 65], [1600, 1400], rows_each=200), real=True)
    coefficients = [
        {"closure_pct": closure, "a": a, "b": b, "gas_constant_j_kg_k": 1600, "temperature_k": 310}
        for closure, (_, a, b) in loop.TABLES[1600].items()
    ]
    changes = {"tags": {"suction_pressure": None}, "throttle": {"coefficients": coefficients}}
    found = loop.adapted(tmp_path, history, **changes)[-1].version.findings
    assert abs(found.head_loss_pct.value) < 0.2
    assert found.throttle.entries() == []


def test_a_machine_with_no_map_has_the_curve_of_its_baseline(tmp_path):
    history = loop.readings(loop.campaign(0, [0], [1400, 1400], rows_each=800), real=True)
    baseline = {"start": "2026-01-01", "end": "2026-01-05"}
    version = loop.adapted(tmp_path, history, maps=(), baseline=baseline)[-1].version
    line = speed_curve(version, *STATE)
    assert line.method == "learnt"
    assert line.head_j_kg == pytest.approx(loop.head(line.flow_m3_s), rel=0.01)
    with pytest.raises(InputError, match="no map"):
        speed_curve(version, *STATE, method="stagewise")
