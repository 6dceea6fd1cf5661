"""A log as devices and spreadsheets write it gives the rows of the clean log."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cvxloc.io.logs.folder import read_frames, read_log, write_log
from cvxloc.problem.errors import InputError
from tests.io.device_logs import FORMS, assert_same, clean_frames, in_form, save_as
from tests.io.logs import HEADER, codes, estimate, load, rows

DIALECTS = [
    {},
    {"sep": ";", "decimal": ",", "encoding": "utf-16", "case": str.upper},
    {"sep": "\t", "encoding": "utf-8-sig", "case": str.title},
]
BUOY = pd.DataFrame({"anchor": ["buoy"], "x": 0.0, "y": 0.0})


@pytest.fixture(scope="module")
def clean():
    return read_frames(**clean_frames())


@pytest.mark.parametrize(("number", "form"), list(enumerate(FORMS)))
def test_each_form_gives_the_clean_rows_from_files_and_frames(number, form, clean, tmp_path):
    frames, stated, shift = in_form(form)
    dialect = DIALECTS[number % len(DIALECTS)]
    assert_same(read_log(save_as("csv", tmp_path, frames, stated, **dialect)), clean, shift)
    assert_same(read_frames(**frames, **stated), clean, shift)


def test_forms_together_give_the_same_estimates_and_are_applied_once(clean, tmp_path):
    frames, stated, _ = in_form("round trips", "knots", "offsets", "no agent")
    mission = read_log(save_as("csv", tmp_path / "device", frames, stated))
    write_log(mission, tmp_path / "copy")
    assert_same(copy := read_log(tmp_path / "copy"), clean)
    np.testing.assert_allclose(estimate(copy).positions, estimate(clean).positions, atol=1e-6)


def times_of(stamps, **keywords):
    sightings = pd.DataFrame({"time": stamps, "target": "buoy", "range": np.arange(len(stamps))})
    return list(read_frames(sightings=sightings, anchors=BUOY, **keywords).sightings.time)


@settings(max_examples=30, deadline=None)
@given(
    st.datetimes(datetime(1970, 1, 1), datetime(2068, 1, 1)),
    st.sampled_from(
        [
            ("{d.day}/{d.month}/{d.year} {d.hour}:{d:%M:%S.%f}", "dmy"),
            ("{d:%d.%m.%y %H:%M:%S,%f}", "dmy"),
            ("{d:%m-%d-%Y, %I:%M:%S.%f %p}", "mdy"),
            ("{d.year}/{d.month}/{d.day} {d.hour}:{d.minute}:{d.second}.{d:%f}", None),
            ("{d:%d-%b-%Y %H:%M:%S.%f}", None),
            ("{d:%B %d, %Y %H:%M:%S.%f} UTC", None),
        ]
    ),
)
def test_a_local_date_is_the_instant_that_it_names(date, style):
    [time] = times_of([style[0].format(d=date)], date_order=style[1])
    assert time == pytest.approx(date.replace(tzinfo=UTC).timestamp(), abs=1e-6, rel=0)


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 86_399), st.lists(st.integers(0, 6 * 3600 - 1), min_size=1, max_size=8))
def test_times_of_day_keep_their_intervals_in_any_order(start, elapsed):
    stamps = [f"{datetime.min + timedelta(seconds=start + s):%H:%M:%S}" for s in elapsed]
    assert list(np.diff(times_of(stamps))) == list(np.diff(elapsed))


def test_a_long_day_and_a_long_night_are_told_apart_by_the_order_of_rows():
    assert np.diff(times_of(["7:00:00", "21:00:00"])) == [14 * 3600]
    assert np.diff(times_of(["21:00:00", "7:00:00"])) == [10 * 3600]
    with pytest.raises(InputError, match="fill the clock; add a column named date"):
        times_of([f"{k // 2 % 24}:{k % 2 * 30}:00" for k in range(60)])


def test_one_table_settles_the_order_of_dates_for_all(tmp_path):
    sightings = HEADER + "12/03/2024 23:59:00,a,buoy,1,\n"
    with pytest.raises(InputError, match=r'line 2.*"dmy" for 2024-03-12.*"mdy" for 2024-12-03'):
        load(tmp_path, sightings=sightings)
    mission = load(tmp_path, sightings=sightings, velocities="time,vx,vy\n13/03/2024 0:00,0,0\n")
    assert mission.velocities.time[0] - mission.sightings.time[0] == 60
    with pytest.raises(InputError, match=r"velocities.csv, line 2.*in the order mdy"):
        load(tmp_path, sightings=sightings, mission='date_order = "mdy"')


@pytest.mark.parametrize(
    ("sightings", "cause"),
    [
        ("time,tag,range\n0,buoy,1", "'tag'.*agent if it is.*or target if it is"),
        ("time,id,anchor,range\n0,a,buoy,1", "'id'.*agent if it is.*remove it"),
        ("time,target,tof\n0,buoy,1", "'tof'.*travel_time or round_trip_time"),
        ("time,target,travel_time\n0,buoy,1", "sound_speed = 1500"),
        ("stamp,datetime,target,range\n0,0,buoy,1", "'stamp' and 'datetime'"),
        ("timestamp,target,range\n1709287200000,buoy,1", "line 2.*milliseconds.*time_ms"),
        ("time_ms,target,range\n1709287200000000,buoy,1", "time_ms is 1.7.*name.*time_us"),
        ("time,target,range\n0,auv,1", "lacks the column agent.*sighted auv"),
        ("time,target,range\n10:15,buoy,1", "line 2: time is '10:15'"),
        ("time,target,range\n10:15:00,buoy,1\n10:15:75,buoy,1", "line 3.*time of day"),
        ("time,buoy\n0,far", "line 2: the range to buoy is 'far'"),
        ("time,buoy,Buoy (mm)\n0,1,1000", "two columns for buoy"),
        ("time,buoy,bearing_deg\n0,1,5", "not clear whose bearing_deg"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_choices(sightings, cause, tmp_path):
    with pytest.raises(InputError, match=f"^sightings.csv.*{cause}"):
        load(tmp_path, sightings=sightings + "\n")


def test_a_table_needs_its_agents_if_the_log_has_several(tmp_path):
    with pytest.raises(InputError, match=r"velocities\.csv lacks the column agent.*007, Médusa"):
        load(tmp_path, velocities="time,vx,vy\n1,0,0\n")


def test_a_refusal_names_the_setting_or_file_that_was_not_read(tmp_path):
    with pytest.raises(InputError, match=r"need the speed of sound.*not '1500'"):
        sightings = "time,target,travel_time\n0,buoy,1\n"
        load(tmp_path / "a", sightings=sightings, mission='sound_speed = "1500"')
    with pytest.raises(InputError, match=r"no anchor and no fix.*beacons\.csv is not read"):
        load(tmp_path / "b", anchors=None, beacons="")


def test_a_refusal_lists_every_wrong_header_of_every_file(tmp_path):
    with pytest.raises(InputError) as refusal:
        load(
            tmp_path,
            sightings="when,agent,target,far,bearing,elevation\n0,a,buoy,1,2,3\n",
            anchors="anchor,x\nbuoy,0\n",
            velocities="time,agent,speed,yaw\n0,a,1,2\n",
            truth="1,2,3\n",
        )
    for part in ("column time", "column range", "'bearing'", "'elevation'", "column y", "'yaw'"):
        assert part in str(refusal.value)
    assert "truth.csv has no header" in str(refusal.value)


def test_a_column_for_each_anchor_may_have_gaps_and_strangers(tmp_path):
    anchors = "anchor,x,y\nA1,0,0\nA2,5,0\n"
    mission = load(
        tmp_path, sightings="t,a1,A2_cm,A3,rssi\n0,1,,7,-80\n1,,250,7,\n", anchors=anchors
    )
    assert rows(mission.sightings) == [[0, "vehicle", "A1", 1], [1, "vehicle", "A2", 2.5]]
    assert list(mission.sightings.line) == [2, 3]
    assert ["'A3'" in warning.message for warning in mission.warnings] == [True]


def test_a_log_in_plain_names_keeps_its_meaning_whatever_lies_beside_them(tmp_path):
    mission = load(
        tmp_path,
        sightings="timestamp,distance,tag,lat\ntime,agent,target,range,distance,range_mm,id,date,"
        "timestamp,travel_time,buoy,range_sigma_mm\n0,a,buoy,1,x,x,x,x,x,x,x,x\n",
        anchors="anchor,x,y,lat,lon,z_ft,timestamp\nbuoy,0,0,x,x,9,Monday\n",
        mission='sound_speed = "fast"\ndate_order = 3\n[time_offset]\nsightings = "late"\ngps = 1',
    )
    assert (rows(mission.sightings), mission.dimension) == ([[0, "a", "buoy", 1]], 2)
    assert codes(mission) == ["unknown_setting"] * 4 + ["ignored_column"] * 2


@pytest.mark.parametrize(
    "keywords",
    [{"sound_speed": 0}, {"date_order": "ydm"}, {"time_offset": 3}, {"time_offset": {"gps": 1}}],
)
def test_bad_keywords_are_refused(keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        times_of([0], **keywords)
