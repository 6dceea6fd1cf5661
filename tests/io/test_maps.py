"""Maps of tables, folders and workbooks, against logs that were typed by hand."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from cvxloc.io.formats.convert import convert
from cvxloc.io.formats.maps.draft import draft_map
from cvxloc.io.logs.folder import read_log, write_log
from cvxloc.problem.errors import InputError
from tests.docs.manual import read
from tests.io.logs import codes, rows

SURVEY = (
    '[[anchors]]\nanchor = { value = ["A1", "007"] }\nx = { value = [0, 9] }\ny = { value = 2 }\n'
)
HEAD = '[[sightings]]\nsource = "uwb.csv"\nagent = { value = "tag" }\n'
LONG = HEAD + 'time = "t"\ntarget = "who"\nrange = "d"\n'
TEXT = "t,who,d,ok\n0.5,A1,1.25,1\n0.5,007,8.5,1\n1.5,A1,2,1\n"
EXPECTED = [[0.5, "tag", "A1", 1.25], [0.5, "tag", "007", 8.5], [1.5, "tag", "A1", 2]]
WIDE = HEAD + "time = 1\nrange = { A1 = 2, 007 = 3 }\n"


@pytest.fixture
def mapped(tmp_path):
    def run(text, files=None, source="raw"):
        (tmp_path / "raw").mkdir(exist_ok=True)
        for name, content in ({"uwb.csv": TEXT} | (files or {})).items():
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / "raw" / name).write_bytes(data)
        (tmp_path / "map.toml").write_text(text, "utf-8")
        return convert(tmp_path / source, map_file=tmp_path / "map.toml")

    return run


@pytest.mark.parametrize(
    ("block", "text"),
    [
        (LONG, TEXT),
        (LONG, TEXT.replace(",", ";").replace(".", ",").upper().encode("utf-16")),
        (LONG, "Logger 2.1\n\n# " + TEXT.replace(",", "   ")),
        (LONG + "keep = { ok = true }\n", TEXT + "2.5,A1,error,0\n"),
        (LONG.replace('"d"', "3").replace('"t"', "1").replace('"who"', "2"), "Run 7,,,\n" + TEXT),
        (WIDE, "0.5,1.25,8.5\n\n1.5,2,\n"),
        (WIDE + "keep = { 4 = 1 }\n", "0.5,1.25,8.5,1\n1,4,4,0\n1.5,2,,1\n"),
        (WIDE, "time\t100\t101\n0.5\t1.25\t8.5\n1.5\t2\tNA\n"),
        (HEAD + 'time = 1\nA1 = 2\n"007 (cm)" = 3\n', "0.5,1.25,850\n1.5,2,\n"),
        (HEAD + "time_ms = 1\nrange_mm = { A1 = 2, 007 = 3 }\n", "500,1250,8500\n1500,2000,\n"),
        (HEAD, TEXT.replace("who,d", "anchor,distance")),
        (
            "sound_speed = 4\n[time_offset]\nsightings = -1\n"
            + HEAD
            + "time = { mean = [1, 2] }\ntarget = 3\n"
            + "round_trip_time = { field = 4, scale = 0.5, offset = 0.125 }\n",
            "1,2,A1,1\n1,2,007,8.25\n2,3,A1,1.75\n",
        ),
    ],
)
def test_each_way_to_write_a_table_gives_the_same_rows(block, text, mapped):
    mission = mapped(block + SURVEY, {"uwb.csv": text})
    assert (rows(mission.sightings), codes(mission)) == (EXPECTED, [])
    assert rows(mission.anchors) == [[None, "A1", 0, 2], [None, "007", 9, 2]]


def test_files_and_blocks_join_in_their_own_units_and_keep_their_lines(mapped):
    files = {"A1.txt": "0.5 1.25\n1.5 2\n", "far.csv": "ms;cm\n500;850\n700;-1\n"}
    mission = mapped(
        '[[sightings]]\nsource = "a*.txt"\ntime = 1\nrange = 2\n'
        'target = { wildcard = 1, prefix = "A" }\nagent = { value = "tag" }\n'
        '[[sightings]]\nsource = "far.csv"\ntime_ms = "ms"\nrange_cm = { 007 = "cm" }\n' + SURVEY,
        files,
    )
    assert rows(mission.sightings) == EXPECTED
    [warning] = mission.warnings
    assert warning.message.endswith("far.csv, line 3 (for [[sightings]] 2)")


def test_a_row_is_never_lost_in_silence_to_the_search_for_a_header(mapped):
    with pytest.raises(InputError, match=r"no header.*a constant is written"):
        mapped(WIDE.replace('{ value = "tag" }', '"tag"'), {"uwb.csv": "0,1,2,tag\n1,1,2,tag\n"})
    mission = mapped(WIDE + SURVEY, {"uwb.csv": "t,a,b\nboot,1,2\n1,1,\n2,1,\n3,1,\n"})
    assert codes(mission) == ["skipped_rows", "ignored_column"]


def test_the_wheels_and_the_gyro_may_have_a_block_each(mapped):
    block = '[[velocities]]\nsource = "v.csv"\ntime = 1\n'
    wheels, gyro = block + "speed_kmh = 2\n", block + "turn_rate_enu_deg = 3\n"
    mission = mapped(LONG + SURVEY + wheels + gyro, {"v.csv": "1,3.6,10\n"})
    np.testing.assert_allclose(mission.velocities[["speed", "turn_rate_deg"]].sum(), [1, -10])
    with pytest.raises(InputError, match="lacks the column heading_deg"):
        mapped(LONG + SURVEY + wheels)


@pytest.mark.parametrize(("source", "sheet"), [("raw/b.xlsx", "UWB"), ("raw", "b.xlsx/uwb")])
def test_a_sheet_is_a_table(source, sheet, mapped, tmp_path):
    mapped(LONG)
    with pd.ExcelWriter(tmp_path / "raw" / "b.xlsx") as book:
        pd.DataFrame({"note": ["calm"]}).to_excel(book, sheet_name="Notes")
        frame = pd.read_csv(tmp_path / "raw" / "uwb.csv", dtype={"who": str})
        frame.to_excel(book, sheet_name="UWB", startrow=2)
    mission = mapped(LONG.replace("uwb.csv", sheet) + SURVEY, source=source)
    assert rows(mission.sightings) == EXPECTED


def test_anchors_may_lie_beside_the_map_or_come_later(mapped, tmp_path):
    unplaced = mapped(LONG)
    assert codes(unplaced) == ["no_anchors"]
    write_log(unplaced, tmp_path / "log")
    for folder in (tmp_path, tmp_path / "log"):
        (folder / "anchors.csv").write_text("anchor,x,y\nA1,0,2\n007,9,2\n", "utf-8")
    beside = mapped(LONG + '[[anchors]]\nsource = "anchors.csv"\n', source="raw/uwb.csv")
    for mission in (beside, read_log(tmp_path / "log")):
        assert (rows(mission.sightings), mission.anchor_names) == (EXPECTED, ("007", "A1"))


@pytest.mark.parametrize("kind", ["sightings", "anchors"])
def test_a_map_reads_nothing_outside_its_source(kind, mapped, tmp_path):
    (tmp_path / "other").mkdir()
    (secret := tmp_path / "other" / "uwb.csv").write_text(TEXT, "utf-8")
    for name in ("../other/uwb.csv", "other/uwb.csv", "../*/uwb.csv", secret):
        with pytest.raises(InputError, match="has no file, sheet or topic"):
            mapped(f"[[{kind}]]\nsource = '{name}'\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LONG.replace('"who"', '"whom"'), r"1 \(target = 'whom'\): uwb.csv has no .*mean 'who'"),
        (LONG.replace('"d"', '"who"'), r"\]\] 1 \(range = 'who'\): uwb.csv, line 2: range is 'A1'"),
        (LONG.replace('"d"', "9"), "no column 9, but only 4"),
        (LONG.replace('"d"', "0"), "range must be a field's name"),
        (LONG.replace('"d"', '"__import__(1)"'), "has no field"),
        (LONG.replace('"d"', '"???"'), "fill in .*line 6"),
        (LONG.replace('"d"', '{ field = "d", scale = "2" }'), "cannot have scale"),
        (LONG.replace('"d"', '{ field = "d", scal = 2 }'), "not 'scal'"),
        (LONG.replace('"d"', "{ wildcard = 1 }"), "source has 0 stars"),
        (LONG.replace('"d"', "{ value = [1, 2] }"), "needs each"),
        (LONG.replace('"d"', "{ A1 = 3 }"), "leave target out"),
        (LONG.replace("range", "rnage"), "'rnage' is no column.*mean range"),
        (LONG.replace('range = "d"', ""), "lacks the column range"),
        (LONG.replace("range", "travel_time"), "sound_speed = 1500 at the top of the map"),
        (LONG + 'range_mm = "d"', "repeats another"),
        (LONG + 'bearing = "d"', "unit and its sense"),
        (LONG + 'each = "d"', "no arrays"),
        (LONG + "keep = { ok = 2 }", "gives no rows; keep matches nothing"),
        (LONG + "step = 2", "setting belongs above"),
        (LONG + SURVEY.replace("[0, 9]", "[0, 9, 1]"), "lists have 2 and 3"),
        (LONG.replace("sightings", "sighting"), "no table 'sighting'"),
        (LONG + "time = 2\n", "line 7"),
        ("", "no block"),
    ],
)
def test_a_wrong_map_is_refused_with_its_cause(text, cause, mapped):
    with pytest.raises(InputError, match=f"^map.toml.*{cause}"):
        mapped(text)


@pytest.mark.parametrize(
    ("text", "answers"),
    [
        (TEXT.replace("who,d", "anchorId,dist"), ["tag"]),
        (TEXT, ["tag", "who", "d"]),
        ("0.5,1.25,8.5\n1.5,2,\n", ["tag", "A1", "007"]),
        ("Time (ms),dist1,dist2\n500,1.25,8.5\n1500,2,\n", ["tag", "A1", "007"]),
    ],
)
def test_a_draft_works_once_its_blanks_are_filled(text, answers, mapped, tmp_path):
    (tmp_path / "one.csv").write_text(text, "utf-8")
    blanks = iter([*answers, 'A1", "007', '0", "9', '2", "2'])
    filled = re.sub(r'(?<=")\?\?\?', lambda _: next(blanks), draft_map(tmp_path / "one.csv"))
    assert rows(mapped(filled, source="one.csv").sightings) == EXPECTED


@pytest.mark.parametrize(
    "source", ["ntu.bag", "hanyang", "cuhk_ranges.csv", "garpos_observations.csv"]
)
def test_the_manual_s_maps_give_the_rows_of_the_recordings_logs(source, recordings, tmp_path):
    if source.endswith(".bag"):
        pytest.importorskip("rosbags")
    text = re.search(f"```toml\n(# {source}\n.*?)```", read("docs/maps.md"), re.DOTALL)[1]
    assert len(text.splitlines()) <= 25
    log = recordings / "logs" / re.match("[a-z]+", source)[0]
    (tmp_path / "map.toml").write_text(text, "utf-8")
    shutil.copy(log / "anchors.csv", tmp_path)
    ours = convert(recordings / "raw" / source, map_file=tmp_path / "map.toml")
    theirs = read_log(log)
    assert sorted(rows(ours.anchors)) == sorted(rows(theirs.anchors))
    # Those logs count from their first range, are rounded, and may hold only some of the rows.
    start = ours.sightings.time[0] - theirs.sightings.time[0]
    both = pd.merge_asof(
        theirs.sightings.sort_values("time"), ours.sightings.assign(time=lambda t: t.time - start),
        on="time", by=["agent", "target"], direction="nearest", tolerance=2e-4,
    )  # fmt: skip
    np.testing.assert_allclose(both.range_y, both.range_x, atol=2e-4)
    if ours.truth is not None:
        assert len(ours.sightings) == len(theirs.sightings)
        found = ours.truth.assign(time=ours.truth.time - start)[["time", *"xyz"]]
        np.testing.assert_allclose(found, pd.read_csv(log / "truth.csv")[list(found)], atol=2e-4)
