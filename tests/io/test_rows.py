"""Faults in what a log says, rather than in how it was saved."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxloc.io.logs.folder import read_anchors, read_frames, read_log
from cvxloc.io.text.names import fold
from cvxloc.problem import limits
from cvxloc.problem.errors import InputError
from cvxloc.report.folder import write_results
from tests.io.logs import HEADER, codes, estimate, load, rows

EPOCH = "".join(f"{1.7e9 + k},a,buoy,5,0\n" for k in range(3))


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"sightings": None}, "has no sightings.csv"),
        ({"sightings": "time,agent,target\n0,a,buoy\n"}, "sightings.csv lacks the column range"),
        ({"velocities": "time,agent,speed\n0,a,1\n"}, "lacks the column heading_deg"),
        ({"velocities": "time,agent,vx\n0,a,1\n"}, "lacks the column vy"),
        ({"fixes": "time,agent,x,y\n0,a,1,1\n"}, "fixes.csv lacks the column sigma"),
        ({"anchors": "anchor,x,y\nbuoy,1,two\n"}, "anchors.csv, line 2: y is 'two'"),
        ({"sightings": ""}, "sightings.csv is empty"),
        ({"sightings": HEADER}, "the log is empty"),
        ({"sightings": HEADER + "0,a,buoy,-1,\n"}, "empty once.*negative"),
        ({"sightings": HEADER + "0,,buoy,1,\n"}, "the column agent has no values"),
        ({"anchors": None}, "no anchor and no fix"),
        ({"anchors": "anchor,x,y\n"}, "no anchor and no fix"),
        ({"anchors": None, "fixes": "time,agent,x,y,sigma\n0,a,1,1,0\n"}, "line 2: sigma is 0"),
        ({"sightings": "time,agent,target,range,range_sigma\n0,a,buoy,1,-2\n"}, "positive"),
        ({"mission": "[noise]\nrange_sigma = 0"}, "mission.toml: range_sigma must be a positive"),
        ({"mission": "step = -1"}, "mission.toml: step must be a positive"),
        ({"mission": "step = "}, "mission.toml: Invalid value"),
        ({"mission": "range_sigma = 1"}, r"belongs under \[noise\]"),
        ({"mission": "[noise]\nstep = 2"}, "belongs above"),
        ({"mission": "encoding = 'rot13'"}, "must be a code page"),
        ({"anchors": "anchor,x,y\nbuoy,0,0\nBuoy,9,0\n"}, "line 2.*several positions"),
        ({"anchors": "anchor,x,y,time\nbuoy,0,0,1\nbuoy,90,0,1\n"}, "two places at one time"),
        ({"anchors": "anchor,x,y\nbuoy,0,0\nmast,,5\n"}, "line 3: the anchor 'mast' has no x"),
        ({"anchors": "anchor,x,y,z\nbuoy,0,0,1\nmast,5,5,\n"}, "line 3.*no height"),
        ({"fixes": "time,agent,x,y,z,sigma\n0,a,1,1,1,1\n"}, "no height, while fixes.csv"),
        ({"anchors": "anchor,x,y\nbuoy,1e300,0\n"}, "far too large"),
        ({"sightings": HEADER + "1700000000000000000,a,buoy,1,\n"}, "line 2.*time_ns"),
        ({"sightings": HEADER + "1700000000000,a,buoy,1,\n"}, "line 2.*time_ms"),
        (
            {"sightings": HEADER + "".join(f"{k}e9,a,buoy,1,\n" for k in range(9))},
            "line 10.*time_ns",
        ),
        (
            {"sightings": HEADER + EPOCH + "0,a,buoy,5,0\n"},
            r"1 row such as .*line 5 \(time 0\).*clock",
        ),
        (
            {"sightings": HEADER + EPOCH, "velocities": "time,agent,vx,vy\n1,a,0,0\n"},
            "velocities.csv",
        ),
    ],
)
def test_bad_logs_get_one_clear_message(files, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, **files)


def test_a_path_that_is_no_log_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent: \w"):
        read_log(tmp_path / "absent")
    (tmp_path / "dive.pyfg").touch()
    with pytest.raises(InputError, match="convert it first"):
        read_log(tmp_path / "dive.pyfg")
    (tmp_path / "sightings.csv").mkdir()
    with pytest.raises(InputError, match="not an ordinary file"):
        read_log(tmp_path)


def test_bad_ranges_are_dropped_and_their_bearings_kept(tmp_path):
    bad = ["-4500", "-0.05", "nan", "inf", "4294967295"]
    text = "0,a,buoy,0,\n" + "".join(f"{k + 1},a,buoy,{r},30\n" for k, r in enumerate(bad))
    mission = load(tmp_path, sightings=HEADER + text + "6,a,buoy,-1,\n")
    assert rows(mission.sightings) == [[0, "a", "buoy", 0, None]] + [
        [k + 1, "a", "buoy", None, 30] for k in range(5)
    ]
    assert codes(mission) == ["bad_range"]
    assert "6 rows, first at sightings.csv, line 3" in mission.warnings[0].message
    assert list(mission.horizon(window="all").terms.radius) == [0]


@pytest.mark.parametrize(
    ("row", "code"),
    [
        ("1,a, A,3,0", "self_sighting"),
        ("1,buoy,mast,3,0", "skipped_rows"),
        (",a,buoy,3,0", "skipped_rows"),
        ("1,a,,3,0", "skipped_rows"),
        ("0,a,buoy,5.0,10", "repeated_rows"),
        ("0,buoy,a,5,190", "repeated_rows"),
        ("0,buoy,a,5,", "repeated_rows"),
    ],
)
def test_skipped_rows_are_counted(row, code, tmp_path):
    anchors = "anchor,x,y\nbuoy,0,0\nmast,3,0\n"
    mission = load(tmp_path, sightings=f"{HEADER}0,a,buoy,5,10\n{row}\n", anchors=anchors)
    assert rows(mission.sightings) == [[0, "a", "buoy", 5, 10]]
    assert codes(mission) == [code]
    assert "1 row, first at sightings.csv, line 3" in mission.warnings[0].message


def test_a_shared_range_counts_once_but_two_ranges_or_bearings_count_twice(tmp_path):
    text = "0,a,b,5,10\n0,b,a,5,191\n1,a,b,5,\n1,b,a,5.1,\n1,a,b,5.2,\n"
    mission = load(tmp_path, sightings=HEADER + text)
    np.testing.assert_array_equal(mission.sightings["range"], [5, np.nan, 5, 5.1, 5.2])
    assert list(mission.sightings.bearing_deg[:2]) == [10, 191]


ROW = st.tuples(
    st.sampled_from([0.0, -0.0, 1.0]),
    st.sampled_from(["auv", "AUV", " Auv", "rov"]),
    st.sampled_from(["auv", "Rov", "BUOY", "buoy "]),
    st.sampled_from([5.0, 6.0, -1.0]),
    st.sampled_from([10.0, 190.0, 11.0, np.nan]),
)


@given(st.lists(ROW, max_size=14), st.randoms(use_true_random=False))
def test_neither_order_nor_doubling_changes_what_is_read(listed, random):
    def read(listed):
        sightings = pd.DataFrame(listed, columns=HEADER.strip().split(","))
        anchors = pd.DataFrame({"anchor": ["Buoy"], "x": 0, "y": 0})
        table = read_frames(sightings=sightings, anchors=anchors).sightings
        return sorted(map(str, rows(table.assign(time=table.time + 0.0))))

    listed = [*listed, (2.0, "rov", "buoy", 1.0, 0.0)]
    assert read(listed) == read(random.sample(listed * 2, 2 * len(listed)))


def test_names_fold_and_an_unsurveyed_target_is_named(tmp_path):
    text = "0,auv,Beacon1,5,\n1,AUV ,beacon1,5,\n2,auv,B7,5,\n"
    truth = "time,agent,x,y\n" + "".join(f"{k},Auv,0,0\n" for k in range(5))
    mission = load(
        tmp_path, sightings=HEADER + text, anchors="anchor,x,y\nbeacon1,0,0\n", truth=truth
    )
    assert mission.agents == ("B7", "auv")
    assert set(mission.truth.agent) == {"auv"}
    assert codes(mission) == ["unknown_target"]
    assert "(B7): 1 row, first at sightings.csv, line 4" in mission.warnings[0].message
    assert fold(" MÉDUSA") == fold("me\u0301dusa") != fold("medusa")
    assert fold("007") != fold("7") == fold(7.0)


def test_an_anchor_that_never_moves_is_fixed():
    frame = pd.DataFrame(
        {"anchor": list("aAbb"), "time": [0, 9, 0, 9], "north": 1, "east": [2, 2, 3, 4]}
    )
    assert rows(read_anchors(frame).anchors) == [[None, "A", 2, 1], [0, "b", 3, 1], [9, "b", 4, 1]]


@pytest.mark.parametrize(
    ("files", "code"),
    [
        ({"depths": "time,agent,depth\n1,007,5\n"}, "depths_ignored"),
        ({"truth": "time,agent,x,y\n1.7e9,007,0,0\n"}, "clock_mismatch"),
        ({"sightings": HEADER + "0,a,buoy,1,\n900000,a,buoy,1,\n"}, "sparse_times"),
        ({"velocities": "time,agent,vx,vy\n1,buoy,0,0\n"}, "skipped_rows"),
        ({"velocities": "time,agent,vx,vy\n1,007,0,NA\n2,007,0,0\n"}, "skipped_rows"),
        ({"sightings": HEADER + "0,a,buoy,1,inf\n"}, "not_finite"),
        ({"velocities": ""}, "empty_file"),
        ({"mission": "[noise]\nrange_sigm = 1"}, "unknown_setting"),
    ],
)
def test_what_is_odd_but_usable_gets_a_warning(files, code, tmp_path):
    mission = load(tmp_path, **files)
    assert codes(mission) == [code]
    assert mission.depths.empty


def test_the_output_keeps_an_epoch_clock_to_the_microsecond(tmp_path):
    stamps = [f"170000000{k}.123457" for k in range(4)]
    mission = load(tmp_path, sightings=HEADER + "".join(f"{t},a,buoy,5,0\n" for t in stamps))
    write_results(estimate(mission), tmp_path / "out")
    assert list(pd.read_csv(tmp_path / "out" / "estimates.csv", dtype=str).time) == stamps


@pytest.mark.parametrize(("limit", "cause"), [("MAX_ROWS", "4 rows"), ("MAX_AGENTS", "3 agents")])
def test_the_limits_are_enforced(limit, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=f"{cause}; the limit is 2"):
        load(tmp_path)


@pytest.mark.parametrize(
    ("name", "sightings"), [("mrclam7", 20257), ("goats14", 1558), ("goats16", 572)]
)
def test_the_recordings_load_whole_and_without_a_warning(name, sightings, recordings):
    mission = read_log(recordings / "logs" / name)
    assert (len(mission.sightings), mission.warnings) == (sightings, ())
