"""What looks meant for cvxloc, or is plainly in another unit, does not pass in silence."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from cvxloc.cli.main import commands
from cvxloc.io.logs.folder import read_frames, read_log
from cvxloc.problem.errors import InputError
from tests.io.device_logs import START, clean_frames
from tests.io.logs import HEADER, codes, load, save

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def only(mission, code):
    assert codes(mission) == [code]
    return mission.warnings[0].message


@pytest.mark.parametrize(
    ("file", "wanted"),
    [
        ("velocity.csv", "velocities.csv"),
        ("Velocites.CSV", "velocities.csv"),
        ("velocities.csv.txt", "velocities.csv"),
        ("velocities (1).csv", "velocities.csv"),
        ("auv1_velocities.xls", "velocities.csv"),
        ("ground_truth.csv", "truth.csv"),
        ("gps.csv", "fixes.csv"),
        ("sightings_2.csv", "sightings.csv"),
        ("mission.toml.txt", "mission.toml"),
    ],
)
def test_a_file_that_looks_meant_for_us_is_named(file, wanted, tmp_path):
    (tmp_path / file).touch()
    message = only(load(tmp_path), "unread_file")
    assert message.startswith(file) and message.endswith(wanted)


@pytest.mark.parametrize(
    ("column", "wanted"),
    [
        *((name, "relative_bearing_deg") for name in ("aoa_deg", "angle", "brg", "AoA (rad)")),
        ("bearng_deg", "bearing_deg"),
        ("range_std", "range_sigma"),
    ],
)
def test_a_column_that_looks_meant_for_us_is_named(column, wanted, tmp_path):
    mission = load(tmp_path, sightings=f"time,agent,target,range,{column}\n0,a,buoy,1,2\n")
    assert wanted in only(mission, "ignored_column").partition(column)[2]


def test_a_column_that_may_tell_vehicles_apart_is_named(tmp_path):
    mission = load(tmp_path, sightings="time,Drone No,target,range\n0,1,buoy,1\n")
    assert "name it agent" in only(mission, "ignored_column")


def test_ordinary_extras_pass_in_silence(tmp_path):
    results = "estimates.csv summary.json outliers.csv noise.csv calibration.csv truth.tum"
    for file in f"{results} README.txt map.toml ranges.csv ~$fixes.xlsx ._fixes.csv".split():
        (tmp_path / file).touch()
    extras = "rssi,snr,seq,id,quality,range_rate,temperature,ax,ay,az,note,date"
    sightings = f"time,agent,target,range,{extras}\n0,a,buoy,1\n"
    velocities = "time,agent,vx,vy,speed_knots,course,battery\n0,a,0,0\n"
    assert load(tmp_path, sightings=sightings, velocities=velocities).warnings == ()


def changed(**changes):
    frames = clean_frames()
    for frame in frames.values():
        for name in frame.columns.intersection(list(changes)):
            frame[name] = changes[name](frame[name])
    return frames


def test_degrees_under_x_and_y_are_named_and_the_advice_mends_them():
    frames = changed(x=lambda x: -9.21 + x / 86_900, y=lambda y: 38.69 + y / 111_000)
    assert "longitude and latitude" in only(read_frames(**frames), "wrong_unit")
    assert codes(read_frames(fixes=frames["fixes"])) == ["wrong_unit"]
    mended = {kind: f.rename(columns={"x": "lon", "y": "lat"}) for kind, f in frames.items()}
    mended = {kind: f.rename(columns={"z": "alt"}) for kind, f in mended.items()}
    assert read_frames(**mended).warnings == ()


def test_a_small_array_of_anchors_is_not_taken_for_degrees():
    frames = changed(x=lambda x: 10 + x / 300, y=lambda y: 20 + y / 300)
    assert read_frames(sightings=frames["sightings"], anchors=frames["anchors"]).warnings == ()


def test_day_numbers_are_named_but_not_seconds_of_the_day():
    frames = changed(time=lambda t: t / 86_400 + 25_569)
    assert "time_days" in read_frames(**frames).warnings[0].message
    with pytest.raises(InputError, match="time_days"):
        read_frames(**frames | {"truth": None, "fixes": clean_frames()["fixes"]})
    assert read_frames(**changed(time=lambda t: (t - START) / 10 + 45_000)).warnings == ()


@pytest.mark.parametrize("style", ["{:.1f}", "{!s}"])
def test_stamps_rounded_to_32_bits_are_named(style):
    anchors = clean_frames()["anchors"]
    times = [style.format(time) for time in np.float32(START + np.arange(400))]
    sightings = pd.DataFrame({"time": times, "target": "A1", "range": np.arange(400)})
    assert "32-bit" in only(read_frames(sightings=sightings, anchors=anchors), "wrong_unit")
    sightings["time"] = START + 128 * np.arange(400)
    assert read_frames(sightings=sightings, anchors=anchors).warnings == ()


@pytest.mark.parametrize(("name", "factor"), [("time_ms", 1e3), ("time_us", 1e6), ("time_ns", 1e9)])
def test_smaller_units_since_1970_are_refused_in_all_tables_at_once(name, factor):
    with pytest.raises(InputError, match=f"sightings frame.*{name}.*truth frame.*{name}"):
        read_frames(**changed(time=lambda t: t * factor))


def test_null_island_is_skipped_unless_the_log_is_there(tmp_path):
    anchors = "time,anchor,lat,lon\n0,buoy,0,0\n1,buoy,{0},{0}\n2,buoy,{0},{0}01\n"
    mission = load(tmp_path, anchors=anchors.format("47.6"))
    assert "1 row, first at anchors.csv, line 2" in only(mission, "skipped_rows")
    assert mission.georeference.latitude == 47.6
    assert load(tmp_path, anchors=anchors.format("0.001")).georeference.latitude == 0


def test_a_stray_time_is_warned_of_before_the_solving_begins(tmp_path, monkeypatch):
    def stop(*_, **__):
        raise InputError("began to solve")

    monkeypatch.setattr("cvxloc.tracking.localize.carry_out", stop)
    text = HEADER + "".join(f"{time},a,buoy,1,2\n" for time in (0, 1, 1_900_000))
    log = save(tmp_path / "log", sightings=text)
    result = CliRunner().invoke(commands, ["solve", str(log), "-o", str(tmp_path), "--plain"])
    warning, error = result.stderr.splitlines()
    assert "[sparse_times]" in warning and "line 4" in warning and "began to solve" in error


@pytest.mark.skipif(not DATA.is_dir(), reason="the recordings are not in ../shared/data")
@pytest.mark.parametrize("log", ["cases/column_per_anchor", "logs/hanyang", "logs/garpos"])
def test_recordings_raise_no_false_warning(log):
    assert not {"wrong_unit", "unread_file", "ignored_column"} & set(codes(read_log(DATA / log)))
