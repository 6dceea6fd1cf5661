"""One small log, and the ways in which a device or a spreadsheet might write it."""

import json
import zipfile

import numpy as np
import pandas as pd

START = 1_711_411_195.0  # 2024-03-25T23:59:55Z, so that the log passes midnight
ANCHORS = {"A1": (0, 0, 0), "A2": (30, 0, 2), "A3": (30, 20, 0), "A4": (0, 20, 9)}


def clean_frames():
    rng, steps = np.random.default_rng(0), np.arange(10)
    times, track = START + steps + 0.25, np.array([8, 7, 3]) + np.outer(steps, [1, 0.5, 0])
    places = np.array(list(ANCHORS.values()), dtype=float)
    ranges = np.linalg.norm(track[:, None] - places, axis=2).ravel() + rng.normal(0, 0.1, 40)
    rover = {"time": times, "agent": "rover"}
    truth = pd.DataFrame(rover | dict(zip("xyz", track.T, strict=True)))
    sightings = {"time": times.repeat(4), "agent": "rover", "target": [*ANCHORS] * 10}
    return {
        "sightings": pd.DataFrame(sightings | {"range": ranges, "range_sigma": 0.1}),
        "anchors": pd.DataFrame({"anchor": [*ANCHORS]} | dict(zip("xyz", places.T, strict=True))),
        "velocities": pd.DataFrame(
            rover | {"speed": rng.normal(1.1, 0.02, 10), "heading_deg": 63.0}
        ),
        "fixes": truth[::5].assign(sigma=1.5),
        "depths": pd.DataFrame(rover | {"depth": -3.0}),
        "truth": truth,
    }


def renamed(names, factor=None, **stated):
    def form(frames):
        for frame in frames.values():
            for old in frame.columns.intersection(list(names)):
                frame[names[old]] = frame.pop(old) if factor is None else frame.pop(old) * factor
        return stated

    return form


def lengths(pattern, factor):
    names = ("range", "range_sigma", "x", "y", "z", "depth", "sigma")
    return renamed({name: pattern.format(name) for name in names}, factor)


def stamped(**columns):
    def form(frames):
        for frame in (frame for frame in frames.values() if "time" in frame):
            dates = pd.to_datetime(frame.pop("time"), unit="s")
            for name, style in columns.items():
                frame[name] = dates.map(style if callable(style) else style.format)

    return form


def wide(pattern, factor=1):
    def form(frames):
        table = frames["sightings"].pivot(index="time", columns="target", values="range") * factor
        frames["sightings"] = table.rename(columns=pattern.format).reset_index()
        frames["sightings"]["range_sigma"] = 0.1

    return form


def no_agent(frames):
    for kind in ("sightings", "velocities", "fixes", "depths"):
        del frames[kind]["agent"]


def offsets(frames):
    frames["velocities"]["time"] += 18
    frames["fixes"]["time"] -= 0.5
    return {"time_offset": {"velocities": -18, "fixes": 0.5}}


def short_dates(frames):
    stamped(time="{0:%d.%m.%y %H:%M:%S.%f}")(frames)
    return {"date_order": "dmy"}


SYNONYMS = {"time": "timestamp", "agent": "tag", "target": "anchor_id", "range": "distance"}
FORMS = {
    "millimetres": lengths("{}_mm", 1000),
    "centimetres": lengths("{} (cm)", 100),
    "kilometres": lengths("{} [km]", 1e-3),
    "feet": lengths("{}_ft", 1 / 0.3048),
    "knots": renamed({"speed": "Speed (knots)"}, 3600 / 1852),
    "km/h": renamed({"speed": "speed km/h"}, 3.6),
    "synonyms": renamed(SYNONYMS | {"anchor": "id", "x": "easting", "y": "northing", "z": "alt"}),
    "tag as target": renamed({"target": "tag"}),
    "a synonym with a unit": renamed({"time": "Timestamp (ms)", "range": "dist_mm"}, 1000),
    "travel times": renamed({"range": "travel_time"}, 1 / 1500, sound_speed=1500),
    "round trips": renamed({"range": "round_trip_time_ms"}, 2000 / 343, sound_speed=343),
    "no agent": no_agent,
    "a column for each anchor": wide("{}"),
    "a column for each anchor, with a unit": wide("range_{}_mm", 1000),
    "offsets": offsets,
    "day first": stamped(time="{0:%d/%m/%Y %H:%M:%S.%f}"),
    "month first": stamped(time="{0.month}/{0.day}/{0.year} {0:%I:%M:%S.%f %p}"),
    "short years": short_dates,
    "one-digit hours": stamped(time="{0:%Y-%m-%d} {0.hour}:{0:%M:%S.%f}"),
    "times of day": stamped(time="{0.hour}:{0:%M:%S.%f}"),
    "a date and a time": stamped(date="{0:%d/%m/%Y}", time="{0:%H:%M:%S.%f}"),
    "day numbers": stamped(
        time_days=lambda d: (d - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")
    ),
}


def in_form(*forms):
    """The frames, their settings, and the seconds by which their clock is behind the clean one."""
    frames, stated = clean_frames(), {}
    for form in forms:
        stated |= FORMS[form](frames) or {}
    return frames, stated, START - START % 86_400 if "times of day" in forms else 0


def _toml(stated):
    lines = [f"{k} = {json.dumps(v)}" for k, v in stated.items() if k != "time_offset"]
    return lines + [f"time_offset.{k} = {v}" for k, v in stated.get("time_offset", {}).items()]


def save_as(container, folder, frames, stated=None, case=str, **dialect):
    """Write a folder of files with that ending, a "workbook", or a "zip" with a folder inside."""
    folder.mkdir(exist_ok=True, parents=True)
    frames = {case(kind): frame.rename(columns=case) for kind, frame in frames.items()}
    if container == "workbook":
        with pd.ExcelWriter(folder / "log.xlsx") as book:
            for kind, frame in frames.items():
                frame.to_excel(book, sheet_name=kind, index=False)
            lines = pd.DataFrame(_toml(stated or {}))
            lines.to_excel(book, sheet_name="mission", index=False, header=False)
        return folder / "log.xlsx"
    (folder / "mission.toml").write_text("\n".join(_toml(stated or {})), "utf-8")
    for kind, frame in frames.items():
        if container == "xlsx":
            frame.to_excel(folder / f"{kind}.xlsx", index=False)
        else:
            path = folder / f"{kind}.{'csv' if container.endswith('zip') else container}"
            frame.to_csv(
                path, index=False, **({"sep": "\t"} if container == "tsv" else {}) | dialect
            )
    if not container.endswith("zip"):
        return folder
    files, inner = list(folder.iterdir()), "" if container == "flat zip" else "dive 7/"
    with zipfile.ZipFile(folder / "log.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, inner + file.name)
            archive.writestr(f"__MACOSX/{inner}._{file.name}", b"\0\5\26\7")
    return folder / "log.zip"


def assert_same(mission, clean, shift=0):
    assert mission.warnings == ()
    for kind in clean_frames():
        table, wanted = getattr(mission, kind), getattr(clean, kind).drop(columns="line")
        table = table.drop(columns="line").assign(time=table.time + shift)
        pd.testing.assert_frame_equal(table, wanted, check_like=True, rtol=0, atol=1e-6)
