"""Logs in zip files and workbooks, and tables in other files than CSV."""

import contextlib
import gzip
import io
import zipfile
from datetime import datetime

import numpy as np
import pytest
from openpyxl import Workbook

from cvxloc.io.logs.folder import read_frames, read_log, write_log
from cvxloc.io.text import encoding, workbook
from cvxloc.problem.errors import InputError
from tests.io.device_logs import assert_same, clean_frames, in_form, save_as
from tests.io.logs import ANCHORS, ROWS, SIGHTINGS, codes, contents, load, rows, save

LOG = {"sightings.csv": SIGHTINGS, "anchors.csv": ANCHORS}


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def book(**sheets):
    result, data = Workbook(), io.BytesIO()
    for title, lines in sheets.items():
        sheet = result.create_sheet(title)
        for line in lines:
            sheet.append(line)
    result.save(data)
    return data.getvalue()


def read(folder, name, data):
    (folder / name).write_bytes(data)
    return read_log(folder / name)


@pytest.mark.parametrize("container", ["tsv", "csv.gz", "xlsx", "workbook", "zip", "flat zip"])
def test_each_container_gives_the_clean_rows(container, tmp_path):
    frames, stated, _ = in_form("travel times", "day first")
    path = save_as(container, tmp_path, frames, stated, case=str.title)
    assert_same(read_log(path), read_frames(**clean_frames()))


def test_a_workbook_keeps_its_dates_names_settings_and_rows(tmp_path):
    top = [["Dive 7"], [], ["time", "agent", "target", "range", "note"]]
    first = [datetime(2024, 3, 1, 10, 0, 0, 250_000), "NA", 1, 12.5, "two\nlines"]
    sheets = {"anchors": [["anchor", "x", "y"], [1, 0, 0]], "mission": [["step", 0.5]]}
    mission = read(tmp_path, "a.xlsx", book(sightings=[*top, first], velocity=[[1]], **sheets))
    assert (rows(mission.sightings), mission.step) == ([[1_709_287_200.25, "NA", "1", 12.5]], 0.5)
    assert "sheet velocity is not read" in mission.warnings[0].message
    with pytest.raises(InputError, match=r"a\.xlsx, sheet sightings, line 5: range is 'far'"):
        read(tmp_path, "a.xlsx", book(sightings=[*top, first, [*first[:3], "far"]], **sheets))


def test_a_table_is_found_among_notes_in_its_workbook(tmp_path):
    lines = [["anchor", "x", "y"], ["buoy", 10, 20, None, "checked twice"]]
    (tmp_path / "anchors.xlsx").write_bytes(book(notes=[["Surveyed on Monday"]], data=lines))
    assert load(tmp_path, anchors=None).anchor_names == ("buoy",)


def test_two_files_of_one_table_are_refused_unless_one_is_the_csv_file(tmp_path):
    save(tmp_path)
    (tmp_path / "sightings.tsv").write_text("junk", "utf-8")
    (tmp_path / "sightings.xlsx").write_text("junk", "utf-8")
    mission = read_log(tmp_path)
    assert (rows(mission.sightings), codes(mission)) == (ROWS, ["unread_file"])
    (tmp_path / "sightings.csv").unlink()
    with pytest.raises(InputError, match=r"both 'sightings\.tsv' and 'sightings\.xlsx'"):
        read_log(tmp_path)


def test_a_broken_table_beside_a_whole_csv_log_does_not_stop_it(tmp_path):
    (tmp_path / "velocities.xlsx").write_text("junk", "utf-8")
    [warning] = load(tmp_path).warnings
    assert (warning.code, "not an .xlsx workbook" in warning.message) == ("unread_file", True)


def test_a_log_is_not_written_among_tables_that_would_join_it(tmp_path):
    mission = load(tmp_path / "a")
    (tmp_path / "fixes.tsv").write_text("time\tx\ty\tsigma\n", "utf-8")
    with pytest.raises(InputError, match=r"another log \(fixes\.tsv\)"):
        write_log(mission, tmp_path, overwrite=True)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (LOG | {"../evil.csv": ""}, "outside its folder"),
        (LOG | {"/evil.csv": ""}, "outside its folder"),
        (LOG | {"a\\..\\..\\evil.csv": ""}, "outside its folder"),
        (LOG | {"truth.csv": "\n" * 2**23}, "more than the limit"),
        ({"a/sightings.csv": "", "b/sightings.csv": ""}, "several logs, in a/, b/"),
        ({"a/ranges.csv": ""}, r"a/ranges\.csv is not read.*name it sightings\.csv"),
        (LOG | {"sightings.csv": SIGHTINGS + "9,a,b,far,\n"}, r"a\.zip/sightings\.csv, line 6"),
    ],
)
def test_a_bad_zip_is_refused_and_nothing_is_written(files, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, "a.zip", zipped(files))
    assert list(contents(tmp_path)) == ["a.zip"]


def test_nothing_unpacks_beyond_the_limits(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="more than the limit of 150 times"):
        read(tmp_path, "a.xlsx", zipped({"xl/sharedStrings.xml": " " * 2**23}))
    (tmp_path / "sightings.csv.gz").write_bytes(gzip.compress(b"\n" * 2**23))
    with pytest.raises(InputError, match="more than the limit of 150 times"):
        read_log(tmp_path)
    monkeypatch.setattr(workbook, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="1,000 cells"):
        read(tmp_path, "a.xlsx", book(sightings=[{"XFD": 1}]))
    monkeypatch.setattr(encoding, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="more than the limit of 100 bytes"):
        read(tmp_path, "a.zip", zipped(LOG))


@pytest.mark.parametrize("name", ["a.zip", "a.xlsx", "sightings.csv.gz"])
def test_a_damaged_archive_is_refused_or_read_rightly(name, tmp_path):
    cells = {n[:-4]: [line.split(",") for line in text.splitlines()] for n, text in LOG.items()}
    packed = {"a.zip": zipped(LOG), "a.xlsx": book(**cells)}
    whole, rng = packed.get(name) or gzip.compress(SIGHTINGS.encode()), np.random.default_rng(0)
    save(tmp_path, sightings=None)
    for k in rng.integers(len(whole), size=15):
        for data in (whole[:k], whole[:k] + bytes([whole[k] ^ 0x55]) + whole[k + 1 :]):
            (tmp_path / name).write_bytes(data)
            with contextlib.suppress(InputError):
                mission = read_log(tmp_path / name if name in packed else tmp_path)
                assert rows(mission.sightings) == ROWS
