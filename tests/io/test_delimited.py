"""Files as they are really saved."""

import csv
import io
import re
import unicodedata

import pytest

from cvxloc.io.logs.folder import read_log
from cvxloc.problem.errors import InputError
from tests.io.logs import ANCHORS, HEADER, ROWS, SIGHTINGS, codes, load, rows, save

LINES = SIGHTINGS.splitlines(keepends=True)
SEMICOLONS = SIGHTINGS.replace(",", ";")


def quoted(text, separator=","):
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL).writerows(
        csv.reader(text.splitlines(), delimiter=separator)
    )
    return out.getvalue()


SAVED = {
    "byte-order mark": SIGHTINGS.encode("utf-8-sig"),
    "UTF-16": SIGHTINGS.encode("utf-16"),
    "UTF-16 without a mark": SIGHTINGS.encode("utf-16-be"),
    "UTF-32": SIGHTINGS.encode("utf-32"),
    "Excel's Unicode text": SIGHTINGS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac line ends": SIGHTINGS.replace("\n", "\r"),
    "doubled Windows line ends": SIGHTINGS.replace("\n", "\r\r\n"),
    "separate accents": unicodedata.normalize("NFD", SIGHTINGS),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas and tabs": SIGHTINGS.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": quoted(SEMICOLONS.replace(".", ","), ";"),
    "all quoted": quoted(SIGHTINGS),
    "spaces": SIGHTINGS.replace(",", " , "),
    "header in words": SIGHTINGS.replace(HEADER, "Time (s),AGENT, Target ,Range [m],Bearing Deg\n"),
    "title": "Dive 7, range test\n\n# time, range and so on\nsep=,\n" + SIGHTINGS,
    "header as a comment": "# " + SIGHTINGS,
    "blank rows": "\n".join(LINES) + "   \n,,,,\n\n",
    "trailing separators": HEADER + "".join(LINES[1:]).replace("\n", ",,\n"),
    "omitted last cell": SIGHTINGS.replace("12.5,", "12.5"),
    "no last line end": SIGHTINGS.rstrip(),
    "zero bytes at the end": SIGHTINGS + "\0" * 4096,
    "notes": SIGHTINGS.replace("_deg", "_deg,note").replace("20.25", '20.25,"calm,\nsunny"'),
    "typographic minus and exponent": SIGHTINGS.replace("-21.5", "−2.15E1"),
    **{
        f"{e} for empty": SIGHTINGS.replace("12.5,", f"12.5,{e}")
        for e in ("NA", "NaN", "-", " N/a ")
    },
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_clean_rows(way, tmp_path):
    mission = load(tmp_path, sightings=SAVED[way])
    assert rows(mission.sightings) == ROWS
    assert mission.warnings == ()


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("cp1252", "Médusa"),
        ("cp1252", "Ægir Søndre"),
        ("cp1251", "Медуза"),
        ("cp932", "しんかい表"),
    ],
)
def test_a_code_page_is_guessed_and_said(page, name, tmp_path):
    mission = load(tmp_path, sightings=SIGHTINGS.replace("Médusa", name).encode(page))
    assert name in mission.agents
    assert codes(mission) == ["encoding"]


def test_a_code_page_is_settled_by_another_file_or_by_the_settings(tmp_path):
    sightings = SIGHTINGS.replace("Médusa", "Łódź").encode("cp1250")
    velocities = "time,agent,vx,vy\n1,Łódź,0,0\n"
    assert load(tmp_path / "a", sightings=sightings, velocities=velocities).agents == (
        "007",
        "NA",
        "Łódź",
    )
    stated = load(tmp_path / "b", sightings=sightings, mission='encoding = "cp1250"')
    assert (stated.agents, stated.warnings) == (("007", "NA", "Łódź"), ())


def test_file_names_may_have_any_case_and_stray_spaces_but_not_both_spellings(tmp_path):
    save(tmp_path, sightings=None, **{" Sightings ": SIGHTINGS})
    mission = read_log(tmp_path)
    assert (rows(mission.sightings), mission.file("sightings")) == (ROWS, " Sightings .csv")
    with pytest.raises(InputError, match="has both"):
        load(tmp_path)


@pytest.mark.parametrize("names", [("007", "7"), ("1.50", "1e3"), ("TRUE", "false"), ("01", "inf")])
def test_names_are_kept_as_typed_in_a_column_with_no_word_in_it(names, tmp_path):
    lines = "".join(f"0,{name},010,5,0\n" for name in names)
    mission = load(tmp_path, sightings=HEADER + lines, anchors="anchor,x,y\n010,0,0\n")
    assert (set(mission.agents), mission.anchor_names) == (set(names), ("010",))


def test_lines_are_those_of_the_file(tmp_path):
    text = (
        'Title\n\ntime,agent,target,range,note\n0,a,buoy,1,"two\nlines"\n\n# pause\n1,a,buoy,2,\n'
    )
    assert list(load(tmp_path, sightings=text).sightings.line) == [4, 8]
    with pytest.raises(InputError, match=r"sightings\.csv, line 9: range is 'far'"):
        load(tmp_path, sightings=text + "2,a,buoy,far,\n")


def test_comments_and_restarts_among_the_rows_are_counted(tmp_path):
    text = "".join([*LINES[:2], "#9,a,buoy,1,1\n", HEADER, *LINES[2:]])
    mission = load(tmp_path, sightings=text, anchors=ANCHORS + "#1,5,5\n# spare\n")
    assert rows(mission.sightings) == ROWS
    assert mission.anchor_names == ("#1", "buoy")
    assert "2 rows, first at sightings.csv, line 3" in mission.warnings[0].message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_last_line_cut_anywhere_is_dropped_and_never_misread(order, encoding, tmp_path):
    cells = [HEADER.strip().split(",")]
    cells += [[f"{100 + k}.25", "Médusa", "buoy", "12.50", f"{170 + k}.75"] for k in range(13)]
    lines = [",".join(row[::order]) + "\n" for row in cells]
    whole, start = ("".join(part).encode(encoding) for part in (lines, lines[:-1]))
    expected = rows(load(tmp_path, sightings=start).sightings)
    width = 2 if encoding == "utf-16" else 1
    for end in range(len(start) + width, len(whole) - width):
        mission = load(tmp_path, sightings=whole[:end])
        assert rows(mission.sightings) == expected
        assert codes(mission) == ["cut_short"]
        assert "line 14" in mission.warnings[0].message


@pytest.mark.parametrize(("last", "kept"), [("17", False), ("179.", False), ("179.1", True)])
def test_a_cut_is_seen_where_trailing_zeros_are_left_off(last, kept, tmp_path):
    text = HEADER + "".join(f"{k},a,buoy,1,{100 + k / 100:g}\n" for k in range(200))
    assert len(load(tmp_path, sightings=f"{text}200,a,buoy,1,{last}").sightings) == 200 + kept


def test_a_fault_far_down_a_long_file_is_found(tmp_path):
    text = HEADER + "".join(f"{k},a,buoy,1.5,2\n" for k in range(3000))
    assert len(load(tmp_path, sightings=text + "3000,a,buoy,1.5, na\n").sightings) == 3001
    with pytest.raises(InputError, match="line 3002: range is '1_0'"):
        load(tmp_path, sightings=text + "3000,a,buoy,1_0,2\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "0,a,buoy,12,5,30\n", "line 2: 6 cells under 5 column names; is a comma"),
        (HEADER + '0,a,buoy,"1,234",30\n', "line 2: range is '1,234', whose mark may part"),
        ("time;agent;target;range\n0;a;buoy;1,5\n1;a;buoy;1.234\n", "line 3: range is '1.234'"),
        (HEADER + '0,a,buoy,"1,234.5",30\n', "line 2: range is '1,234.5', which is not a number"),
        (HEADER + "s,,,m,deg\n0,a,buoy,1,2\n", "line 2: time is 's'"),
        (HEADER + "01/02/2024 10:00,a,buoy,1,2\n", "line 2.*date_order"),
        (HEADER + "2024-02-01T10:00:00+25:00,a,buoy,1,2\n", "line 2.*ISO 8601"),
        (HEADER + "2024-02-30T10:00:00Z,a,buoy,1,2\n", "line 2.*ISO 8601"),
        (
            HEADER + "2024-02-01T10:00:00Z,a,buoy,1,2\n2024-02-01T10:01:00,a,buoy,1,2\n",
            "line 3.*zone",
        ),
        (HEADER + '0,"a,buoy,1,2\n1,a,buoy,1,2\n', "line 2: a quotation mark is never closed"),
        (HEADER + '0,a,buoy,1,2\n1,"a,buoy,1,2\n', "line 3: a quotation mark is never closed"),
        (HEADER + "0,a,buoy,1\0\0\0002,a,buoy,1,2\n", "line 2: zero bytes"),
        (HEADER + "0,\x1b[2Ja,buoy,1,2\n", "line 2.*control character"),
        ("0,a,buoy,1,2\n", "has no header"),
        (b"PK\x03\x04\x14\x00", "workbook"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused_with_its_line(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause) as refusal:
        load(tmp_path, sightings=text)
    assert re.fullmatch(r"sightings\.csv[^\n\x1b]+", str(refusal.value))
