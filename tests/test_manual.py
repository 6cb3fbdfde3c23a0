"""The manual's commands, examples, configuration snippets and links, run on the demo plant."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import get_args

import pytest

import twin
from docs import generate
from twin.alerts.state import Kind
from twin.config.loading import validate

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, code in enumerate(
            re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
        )
    ]


def run(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    return folder, run(folder, "-m", "jobs", "demo")


@pytest.mark.slow
def test_the_demo_finds_what_it_planted_and_raises_nothing_else(demo):
    output = demo[1]
    assert "SIMULATED" in output
    assert "twin ui demo" in output
    pairs = re.findall(r"(?:head loss|throttle drop).*?, %\s+(\S+)\s+(\S+)", output)
    assert len(pairs) == 7
    errors = [abs(float(planted) - float(found)) for planted, found in pairs]
    assert errors.pop(2) < 0.5  # narrowed passages behind a drifting transmitter
    assert max(errors) < 0.2
    assert re.findall(r"(\w+) alert (\w+)", output) == [
        ("degradation", "raised"),
        ("degradation", "cleared"),
        ("degradation", "raised"),
        ("instrument", "raised"),
        ("instrument", "raised"),
        ("degradation", "raised"),
    ]


def test_the_demo_leaves_other_files_alone(tmp_path):
    from jobs.demo.plant import write_plant

    (tmp_path / "twin.toml").write_text("mine")
    with pytest.raises(twin.InputError, match="holds other files"):
        write_plant(tmp_path)
    assert (tmp_path / "twin.toml").read_text() == "mine"


@pytest.mark.slow
def test_the_notebook_example(demo):
    output = run(demo[0], ROOT / "examples" / "notebook.py")
    assert float(re.search(r"Head loss (\S+) %", output)[1]) == pytest.approx(3.5, abs=0.2)
    assert (demo[0] / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize("code", [block for block in blocks("sh") if block.values[0][:4] == "twin"])
def test_commands(demo, code):
    for line in code.splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "twin"
        assert run(demo[0], "-m", "jobs", *arguments)


@pytest.mark.slow
@pytest.mark.parametrize("code", blocks("python"))
def test_examples(demo, code):
    assert run(demo[0], "-c", code) or "print(" not in code


def merged(base, more):
    both = {
        key: merged(base[key], more[key])
        for key in base.keys() & more.keys()
        if isinstance(base[key], dict)
    }
    return base | more | both


@pytest.mark.parametrize("code", [b for b in blocks("toml") if "[project" not in b.values[0]])
def test_configuration_snippets(tmp_path, code):
    whole = tomllib.loads(next(b for b in blocks("toml") if b.id == "configuration-0").values[0])
    snippet = tomllib.loads(code)
    machine = {k: v for k, v in whole["compressors"]["K-101"].items() if k != "stages"}
    if "orifice" in code:
        plate = {"orifice_dp": {"tag": "PDI-1", "unit": "mbar"}}
        machine["tags"] = {k: v for k, v in machine["tags"].items() if k != "flow"} | plate
    whole["compressors"] = dict.fromkeys(snippet.get("compressors", ["LP", "HP"]), machine)
    if "kind" in snippet.get("historian", {}):
        del whole["historian"]
    assert validate(merged(whole, snippet), tmp_path)[1] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "library.md").read_text("utf-8")
    assert [name for name in twin.__all__ if not callable(getattr(twin, name))] == []
    assert [name for name in twin.__all__ if name.lower() not in manual.lower()] == []


@pytest.mark.parametrize("name", generate.PAGES)
def test_a_generated_page_is_current(name):
    assert (ROOT / "docs" / name).read_text("utf-8") == generate.PAGES[name](), "run make docs"


def test_every_kind_of_alert_is_shown_and_explained():
    for page in ("messages.md", "alerts.md"):
        text = (ROOT / "docs" / page).read_text("utf-8")
        assert [kind for kind in get_args(Kind) if f"`{kind}`" not in text] == []
