"""Guide vanes, and the conversion that a baseline chooses, on simulated machines."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from jobs.demo.machines import EXPORT
from models.errors import InputError
from models.thermo.gas import gas_properties
from tests.helpers.plants import Scenario, day, monitor_of, write_plant
from twin.adaptation.fingerprint import setup_digest
from twin.config.loading import load_config
from twin.config.reference import map_lines, vendor_of
from twin.curves import speed_curve
from twin.version import TwinVersion
from validation.vanes import REFERENCES, season

pytestmark = pytest.mark.slow

MOVING = Scenario(days=21, vanes_deg=((0, 5.0), (14, 10.0), (21, 20.0)))
ANGLES = (0, 15, 30, 45)
DUTY = EXPORT.gas(0.5), EXPORT.pressure, EXPORT.temperature, EXPORT.speed


def planted(q, angle):
    sound_speed = gas_properties(*DUTY[:3]).sound_speed
    return EXPORT.behaviour(np.asarray(q), EXPORT.speed, sound_speed, 0.0, angle)


def settings_of(path):
    return load_config(path).compressor("K-1")


@pytest.fixture(scope="module")
def learnt(tmp_path_factory):
    """A map for 0 degrees only, and an hour in which the vanes' tag fails."""

    def failing(history):
        history.iloc[-4:-2, history.columns.get_loc("guide_vanes")] = [-9000.0, 110.0]
        return history

    path = write_plant(tmp_path_factory.mktemp("vanes"), MOVING, edit=failing, map_vanes_deg=[0])
    return monitor_of(path).adapt(day(21))


@pytest.mark.parametrize("angle", [0, 7, 22, 45])
def test_lines_between_the_maps_angles_are_the_machines(tmp_path, angle):
    vendor = vendor_of(
        settings_of(write_plant(tmp_path, replace(MOVING, days=1), map_vanes_deg=ANGLES))
    )
    curve = speed_curve(vendor, *DUTY, guide_vanes=np.radians(angle))
    flow, head, work = planted(np.linspace(EXPORT.surge, 1.25, 9), angle)
    assert curve.flow_m3_s[0] == pytest.approx(flow[0], rel=0.002)
    assert np.interp(flow, curve.flow_m3_s, curve.head_j_kg) == pytest.approx(head, rel=0.004)
    assert np.interp(flow, curve.flow_m3_s, curve.efficiency) == pytest.approx(
        head / work, abs=0.003
    )
    with pytest.raises(InputError, match="too far beyond those of the maps"):
        speed_curve(vendor, *DUTY, guide_vanes=np.radians(70))


def test_closing_vanes_are_no_wear_and_a_bad_angle_drops_its_row(learnt):
    assert abs(learnt.version.findings.head_loss_pct.value) < 0.5
    assert learnt.points["status"].tolist()[-4:-2] == ["out_of_range"] * 2


def test_a_stored_version_predicts_at_the_angle_that_it_is_given(learnt):
    version, angles = TwinVersion.from_json(learnt.version.to_json()), np.array([5.0, 18.0])
    flow, head, _ = planted([1.0, 1.0], angles)
    frame = pd.DataFrame({"suction_flow_m3_s": flow, "guide_vanes_deg": angles}).assign(
        suction_pressure_pa=DUTY[1], suction_temperature_k=DUTY[2], speed_rpm=DUTY[3]
    )
    found = version.predict(frame)
    assert found["head_j_kg"].to_numpy() == pytest.approx(head, rel=0.01)
    assert found["surge_margin_pct"].to_numpy() == pytest.approx(100 / EXPORT.surge - 100, abs=4)
    assert found["extrapolated"].tolist() == [False, True]
    with pytest.raises(InputError, match="as guide_vanes_deg alone"):
        version.predict(frame.rename(columns={"guide_vanes_deg": "guide_vanes_pct"}))


def test_the_command_draws_the_curve_at_an_angle(tmp_path, capsys):
    from jobs.commands.curve import curve

    path = write_plant(tmp_path, replace(MOVING, days=1), map_vanes_deg=ANGLES)
    gas = ",".join(f"{name}={share}" for name, share in DUTY[0].items())
    asked = path, "K-1", "9000 rpm", "35 bara", "30 degC", gas
    curve(*asked, guide_vanes="30 deg", as_json=True)
    surge = json.loads(capsys.readouterr().out)["flow_m3_s"][0]
    assert surge == pytest.approx(planted(EXPORT.surge, 30)[0], rel=0.002)
    with pytest.raises(InputError, match="give it in deg"):
        curve(*asked, guide_vanes="30 %")


def test_vanes_that_cannot_be_followed_are_refused(tmp_path):
    brief = replace(MOVING, days=1)
    with pytest.raises(InputError, match=r"add tags\.guide_vanes"):
        vendor_of(settings_of(write_plant(tmp_path, Scenario(days=1), map_vanes_deg=ANGLES)))
    with pytest.raises(InputError, match="add baseline"):
        vendor_of(settings_of(write_plant(tmp_path, brief, baseline_days=None)))
    path = write_plant(tmp_path, brief, map_vanes_deg=ANGLES)
    path.write_text(path.read_text().replace('unit = "deg" }', 'unit = "%" }'))
    with pytest.raises(InputError, match="all be angles"):
        load_config(path)


def test_angles_and_a_chosen_conversion_belong_to_the_setup(tmp_path):
    path = write_plant(tmp_path, Scenario(days=1))
    text, digests = path.read_text(), set()
    for key in ("", 'conversion = "similarity"', 'guide_vanes = "0 deg"', 'guide_vanes = "5 deg"'):
        path.write_text(text + key)
        digests.add(setup_digest(settings := settings_of(path), map_lines(settings)))
    assert len(digests) == 4


@pytest.mark.parametrize(
    ("key", "method"), [("", "similarity"), ('conversion = "stagewise"', "stagewise")]
)
def test_a_baseline_at_several_speeds_chooses_the_conversion_unless_a_key_does(
    tmp_path, key, method
):
    """The simulated machine all but follows the fan laws."""
    path = write_plant(tmp_path, Scenario(days=15))
    path.write_text(path.read_text() + key)
    file = next(tmp_path.glob("map-*.csv"))
    pd.read_csv(file).query("speed == 9000").to_csv(file, index=False)
    assert monitor_of(path).adapt(day(15)).version.reference.conversion == method


@pytest.mark.parametrize("angles", REFERENCES.values(), ids=REFERENCES)
def test_a_season_of_closing_vanes_raises_nothing_and_hides_no_wear(tmp_path, angles):
    loss, _, alerts = season(tmp_path / "healthy", angles, 0.0, seed=1)
    assert (loss, alerts) == (pytest.approx(0, abs=0.5), [])
    loss, half_width, alerts = season(tmp_path / "worn", angles, 3.0, seed=1)
    assert abs(loss - 3) <= half_width and alerts == ["degradation"]
    assert loss == pytest.approx(3, abs=0.5)
