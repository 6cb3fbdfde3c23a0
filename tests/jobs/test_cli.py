import json
import re
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

from jobs.cli import main
from tests.helpers.plants import Scenario, day, step, write_plant
from tests.helpers.stores import HEALTHY, contents, plant
from twin.runs import evaluation

WORN = Scenario(days=24, meter_error_pct=6, wear_pct=[(12, 0), (12.01, 3)])


@pytest.fixture
def twin(monkeypatch, capsys):
    """Run the command in this process; gives its status, output and errors."""
    monkeypatch.setattr("jobs.cli._log_to_standard_error", lambda: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["twin", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run


def test_help_loads_no_heavy_library():
    heavy = {"mlflow", "CoolProp", "pandas", "numpy", "pydantic"}
    code = f"import sys, jobs.cli; sys.exit(str(sys.modules.keys() & {heavy} or ''))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stderr.strip() == b""


def test_the_printed_loss_is_within_0_15_points(tmp_path, twin):
    plant(tmp_path, WORN)
    _, text, _ = twin("adapt", tmp_path / "twin.toml")
    assert float(re.search(r"head loss (\S+) %", text)[1]) == pytest.approx(3, abs=0.15)


def test_a_night_in_plain_words_and_as_json(tmp_path, twin):
    plant(tmp_path, WORN)
    status, text, _ = twin("adapt", tmp_path / "twin.toml")
    assert status == 0 and "version 1, now champion" in text
    loss, low, high = map(float, re.search(r"head loss (\S+) % \((\S+) to (\S+?)\)", text).groups())
    assert low < loss < high and low < 3 < high
    assert "% high" in text and "degradation raised" in text
    status, text, _ = twin("adapt", tmp_path / "twin.toml", "--json")
    assert (status, [step["status"] for step in json.loads(text)]) == (0, ["unchanged"])
    assert twin("acknowledge", tmp_path / "twin.toml", "--compressor", "K-1")[1].endswith(
        "degradation.\n"
    )
    status, text, _ = twin("pin", tmp_path / "twin.toml", "--compressor", "K-1", "--json")
    assert json.loads(text) == {"compressor": "K-1", "version": 1, "pinned": True}


def test_evaluate_points_to_the_version_that_knows_of_a_fault(tmp_path, twin, caplog, monkeypatch):
    plant(tmp_path, replace(HEALTHY, analyser_pct=step(4, 15)))
    path, out = tmp_path / "twin.toml", tmp_path / "rows.csv"
    monkeypatch.setattr(evaluation.logger, "handlers", [caplog.handler])

    def evaluated(*more):
        caplog.clear()
        status, text, _ = twin("evaluate", path, "--compressor", "K-1", "--out", out, *more)
        rows = pd.read_csv(out)[-200:]
        assert status == 0
        return text, 100 * (1 - rows["head_j_kg"] / rows["baseline_head_j_kg"]).median()

    twin("adapt", path, "--until", day(12).isoformat())
    evaluated()
    assert "suspects" not in caplog.text
    twin("adapt", path)
    text, loss = evaluated()
    assert "the champion's, version 1" in text and "--version latest" in caplog.text
    assert abs(loss) > 2
    text, loss = evaluated("--version", "latest")
    assert "those of version 2" in text and "suspects" not in caplog.text
    assert loss == pytest.approx(0, abs=0.5)
    assert "the champion's" in evaluated("--version", "1")[0]


def test_a_failed_compressor_is_status_one(tmp_path, twin):
    plant(tmp_path, {"A": HEALTHY, "B": HEALTHY})
    path = tmp_path / "twin.toml"
    path.write_text(path.read_text().replace('"B.flow"', '"FI-404"'))
    status, text, _ = twin("backfill", path, "--from", "2026-01-23", "--json")
    steps = [(step["compressor"], step["status"]) for step in json.loads(text)]
    assert (status, steps) == (1, [("A", "adapted"), ("B", "failed")] * 3)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("adapt --until yesterday", "yesterday"),
        ("adapt --compressor K-2", "'K-1'"),
        ("adapt --workers 0", "--workers"),
        ("adapt --store twin.toml", "is a file"),
        ("backfill --from 2026-01-20 --to 2026-01-10", "--from"),
        ("backfill --every often", "often"),
        ("backfill --every 0d", "0d"),
        ("evaluate --compressor K-1 --out rows.xls", ".parquet"),
        ("evaluate --compressor K-1 --out rows.csv --version latest", "twin adapt"),
        ("pin --compressor K-1 3", "twin adapt"),
        ("rollback --compressor K-1", "twin adapt"),
        ("unpin --compressor K-1", "twin adapt"),
        ("acknowledge --compressor K-1", "no open alert"),
        ("prune --keep long", "long"),
        ("notify", "notifications.urls"),
        ("ui", "twin adapt"),
    ],
)
def test_a_mistake_is_status_two_and_creates_nothing(tmp_path, twin, monkeypatch, arguments, named):
    path = write_plant(tmp_path, Scenario(days=1))
    monkeypatch.chdir(tmp_path)
    before = contents(tmp_path)
    command, *options = arguments.split()
    status, output, errors = twin(command, path, *options)
    assert (status, output, contents(tmp_path)) == (2, "", before)
    assert named in errors
