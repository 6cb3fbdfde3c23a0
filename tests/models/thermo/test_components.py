import subprocess
import sys

import numpy as np
import pytest
from CoolProp import CoolProp

from adapters.settings import parse_gas
from models.errors import InputError
from models.thermo.components import canonical_name, heavier, molar_mass
from models.thermo.gas import gas_properties
from models.thermo.names import STAND_INS, stand_in_notes


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("Methane", ["C1", "CH4", "METHANE", " methane ", "CH₄"]),
        ("n-Propane", ["C3", "Propane", "c3h8"]),
        ("IsoButane", ["i-butane", "IC4", "iso_butane", "i-C4", "R600a"]),
        ("n-Butane", ["nC4", "BUTANE", "normal butane"]),
        ("n-Hexane", ["C6", "C6+", "c6_plus", "Hexanes+"]),
        ("Ethylene", ["C2=", "ethene"]),
        ("Nitrogen", ["n2"]),
        ("HydrogenSulfide", ["H2S", "hydrogen sulphide", "HYDROGENSULFIDE"]),
        ("CarbonDioxide", ["co2", "carbon dioxide", "R744"]),
        ("CarbonMonoxide", ["CO"]),
        ("Water", ["H2O"]),
        ("R134a", ["r-134A"]),
    ],
)
def test_usual_spellings(name, spellings):
    assert {canonical_name(spelling) for spelling in spellings} == {name}


def test_every_coolprop_fluid_keeps_its_name():
    names = CoolProp.get_global_param_string("FluidsList").split(",")
    assert [canonical_name(name.upper()) for name in names] == names


@pytest.mark.parametrize(
    ("typo", "meant"), [("methan", "methane"), ("nitorgen", "nitrogen"), ("acetylen", "acetylene")]
)
def test_an_unknown_name_gets_the_nearest(typo, meant):
    with pytest.raises(InputError, match=f"'{typo}'.*'{meant}'"):
        canonical_name(typo)


@pytest.mark.parametrize(
    "name",
    ["C7H14", "MDEA", "HCN", "CS2", "NO", "propanol", "decene", "ethanal", "carbon disulfide",
     "methylene", "chloride", "R999", "naphtha"],
)  # fmt: skip
def test_another_substance_is_never_suggested(name):
    with pytest.raises(InputError, match=f"component '{name}'. Use"):
        canonical_name(name)


# Molar mass, and the ideal gas's cp at 350 K from the TRC tables (by the `chemicals` package).
@pytest.mark.parametrize(
    ("name", "grams", "capacity"),
    [
        ("C2H2", 26.037, 47.54),
        ("MAPD", 40.064, 66.35),
        ("propadiene", 40.064, 65.86),
        ("1,3-butadiene", 54.090, 91.80),
        ("1,2-butadiene", 54.090, 88.83),
        ("ethyl acetylene", 54.090, 91.15),
        ("vinyl acetylene", 52.075, 81.63),
        ("C5=", 70.133, 123.29),
        ("2-methyl-2-butene", 70.133, 119.63),
        ("isoprene", 68.117, 116.80),
        ("cyclopentene", 68.117, 97.07),
        ("cyclopentadiene", 66.101, 89.92),
        ("C6=", 84.159, 149.32),
        ("methylcyclopentane", 84.159, 130.34),
        ("methylcyclohexane", 98.186, 161.93),
        ("3-methylpentane", 86.175, 161.42),
    ],
)
def test_a_stand_in_is_like_its_component(name, grams, capacity):
    found = gas_properties({name: 1}, 100, 350)
    assert 1e3 * found.molar_mass == pytest.approx(grams, rel=0.02)
    assert found.heat_capacity * found.molar_mass == pytest.approx(capacity, rel=0.08)


def test_stand_ins_are_whole_keep_their_names_and_hide_no_real_fluid():
    for name, blend in STAND_INS.items():
        assert sum(blend.values()) == pytest.approx(1)
        assert canonical_name(name.lower()) == name
        assert 0.9 < gas_properties({name: 2, "C1": 98}, 5e5, 350).compressibility < 1
    for fluid in CoolProp.get_global_param_string("FluidsList").split(","):
        assert not {canonical_name(a) for a in CoolProp.get_aliases(fluid) if a} & set(STAND_INS)


def test_an_analysis_may_list_a_component_beside_its_stand_in_or_its_lump():
    gas = parse_gas({"C2H4": 90, "C2H2": 2, "nC4": 1, "C4+": 3, "nC5": 1, "C5+": 3})
    grams = 0.9 * 28.053 + 0.02 * 26.037 + 0.04 * 58.122 + 0.04 * 72.149
    assert 1e3 * molar_mass(gas) == pytest.approx(grams, rel=1e-4)
    acetylene, lump = stand_in_notes(gas)
    assert "Acetylene, so it is computed as 83 % ethylene, 17 % methane" in acetylene
    assert "n-butane" in lump
    with pytest.raises(InputError, match="a second time"):
        parse_gas({"C2H2": 50, "acetylene": 50})


@pytest.mark.parametrize("name", ["", "???", 7])
def test_nonsense_is_an_input_error(name):
    with pytest.raises(InputError, match="unknown gas component"):
        canonical_name(name)


def test_usual_names_do_not_load_coolprop():
    script = (
        "import sys, models.compression, models.dew_point, models.thermo.gas;"
        "import models.thermo.components as c;"
        "c.canonical_name('iC4'); print('CoolProp' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_molar_mass_is_normalised_row_by_row():
    found = molar_mass({"C1": [90, 0.9, 0, -1, np.nan], "C2": [10, 0.1, 0, 50, 1]})
    assert found[:2] == pytest.approx(0.9 * 0.016043 + 0.1 * 0.030069, rel=1e-4)
    assert np.isnan(found[2:]).all()


def test_two_spellings_of_one_component_add_up():
    found = molar_mass({"C1": 98, "C6": [1, 3], "C6+": [1, -1]})
    assert found[0] == pytest.approx(0.98 * 0.016043 + 0.02 * 0.086175, rel=1e-4)
    assert np.isnan(found[1])


@pytest.mark.parametrize("gas", [{}, "methane", None, {"C6": [1, 2], "C6+": [1, 2, 3]}])
def test_what_is_no_gas_is_refused(gas):
    with pytest.raises(InputError):
        molar_mass(gas)


@pytest.mark.parametrize("seed", range(10))
def test_a_heavier_gas_has_the_molar_mass_asked_for(seed):
    random = np.random.default_rng(seed)
    shares = random.dirichlet([20, 6, 3, 1])
    gas = dict(zip(("methane", "ethane", "propane", "n-pentane"), shares, strict=True))
    share = random.uniform(-0.08, 0.15)
    tilted = heavier(gas, share)
    assert molar_mass(tilted) / molar_mass(gas) == pytest.approx(np.exp(share), rel=0.002)
    assert min(tilted.values()) >= 0


def test_a_pure_gas_cannot_be_made_heavier():
    assert heavier({"nitrogen": 1.0}, 0.05) == {"nitrogen": 1.0}
