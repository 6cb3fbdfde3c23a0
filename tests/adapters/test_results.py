import numpy as np
import pandas as pd
import pytest
import xarray as xr

from adapters.results import compact_parquet, read_compact_parquet, write_results
from models.errors import InputError, ServiceError

FORMATS = [".csv", ".parquet", ".nc"]


def rows(count=500, spacing="1min"):
    random = np.random.default_rng(4)
    head = random.normal(9e4, 3e3, count)
    head[::7] = np.nan
    return pd.DataFrame(
        {
            "status": random.choice(["ok", "before_change", "missing"], count),
            "head_j_kg": head,
            "efficiency": random.uniform(0.7, 0.8, count),
        },
        index=pd.date_range("2026-03-01", periods=count, freq=spacing, tz="UTC", name="time"),
    )


def read(path):
    """Through pandas and xarray, with no options: as a user would."""
    if path.suffix == ".nc":
        with xr.open_dataset(path) as data:
            frame = data.to_dataframe().reset_index()
    else:
        frame = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
    return frame.set_index(pd.to_datetime(frame.pop("time"), utc=True))


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("spacing", ["1min", "250ms"])
def test_chunks_come_back_as_one_table(tmp_path, suffix, spacing):
    whole, path = rows(spacing=spacing), tmp_path / "new" / f"out{suffix}"
    write_results(path, [whole[:0], whole[:1], whole[1:300], whole[:0], whole[300:]], {})
    back = read(path)
    assert list(back.columns) == list(whole.columns)
    assert list(back.index) == list(whole.index)
    assert list(back["status"]) == list(whole["status"])
    numbers = ["head_j_kg", "efficiency"]
    np.testing.assert_allclose(back[numbers], whole[numbers], rtol=1e-14)


@pytest.mark.parametrize("suffix", FORMATS)
def test_no_rows_still_give_the_columns(tmp_path, suffix):
    write_results(tmp_path / f"out{suffix}", [rows()[:0].astype({"status": object})], {})
    back = read(tmp_path / f"out{suffix}")
    assert (len(back), list(back.columns)) == (0, ["status", "head_j_kg", "efficiency"])


def test_what_is_not_a_number_is_an_empty_cell(tmp_path):
    frame = rows(1).assign(status="ok", head_j_kg=np.nan, efficiency=np.inf)
    write_results(tmp_path / "out.csv", [frame], {})
    assert (tmp_path / "out.csv").read_text().splitlines()[1] == "2026-03-01T00:00:00Z,ok,,"


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_failure_midway_leaves_the_earlier_file(tmp_path, suffix):
    def chunks():
        yield rows()
        raise ServiceError("the historian went away")

    path = tmp_path / f"out{suffix}"
    path.write_text("earlier")
    with pytest.raises(ServiceError, match="went away"):
        write_results(path, chunks(), {})
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        (path.name, "earlier")
    ]


@pytest.mark.parametrize("name", ["out.xlsx", "folder.csv", "file/out.csv"])
def test_an_impossible_target_is_bad_input(tmp_path, name):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        write_results(tmp_path / name, [rows()], {})


def test_compact_points_keep_seven_digits(tmp_path):
    (tmp_path / "points").write_bytes(compact_parquet(rows()))
    back = read_compact_parquet(tmp_path / "points")
    pd.testing.assert_frame_equal(back, rows(), rtol=1e-7, check_freq=False)
