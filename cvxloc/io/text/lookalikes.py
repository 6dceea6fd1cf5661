"""Warnings about columns that are not read, although they look meant to be."""

import difflib
import re
from collections.abc import Iterator

from cvxloc.io.text.columns import COLUMNS, key, unread_height
from cvxloc.io.text.forms import FORMS, form_of, quantity
from cvxloc.io.text.table import Table
from cvxloc.mission.vehicles import BODY_AXES
from cvxloc.problem.errors import Notice

_SPREAD = "(sigma|std|stddev|stdev|sd|accuracy|uncertainty|variance|var)"
_BEARING = "(bearings?|brg|aoa|doa|azimuth|azim|azi|az|angle|theta|direction)"
_OF_ANGLE = "(deg|degs|degrees?|rad|rads|radians?)?"
_ADVICE = {
    "bearing_deg": "if it is the direction to the target, name it bearing_deg (clockwise from "
    "north), bearing_enu_deg (counter-clockwise from east) or relative_bearing_deg (clockwise "
    "from the bow), or the same with _rad",
    "elevation_deg": "if it is the target's angle above the level, name it elevation_deg or "
    "elevation_rad",
    "range_sigma": "if it is the standard deviation of a range in metres, name it range_sigma",
    "bearing_sigma_deg": "if it is the standard deviation of a bearing, name it "
    "bearing_sigma_deg or bearing_sigma_rad",
    "sigma": "if it is a standard deviation in metres, name it sigma",
    "vz": "if it is the upward velocity in metres a second, name it vz",
    "z": "a height in metres is named z, up, altitude, down or depth",
    "agent": "all rows are taken as one vehicle's; if it tells vehicles apart, name it agent",
}
# For each table: the column that a lookalike stands for, and the keys that look like it.
_LOOKALIKES = {
    "sightings": {
        "bearing_deg": f"(true|mag|magnetic|rel|relative|horizontal|h|target|usbl|uwb|aoa)?"
        f"{_BEARING}(ofarrival|angle|true|mag|rel|relative|horizontal|h|enu|ned)?{_OF_ANGLE}",
        "elevation_deg": f"(aoa)?(elevation|elev|el|verticalangle)(angle)?{_OF_ANGLE}",
        "range_sigma": f"((range|distance|dist)?{_SPREAD}|{_SPREAD}(range|r|distance))(m|cm|mm)?",
        "bearing_sigma_deg": f"({_BEARING}{_SPREAD}|{_SPREAD}{_BEARING}){_OF_ANGLE}",
    },
    "velocities": {"vz": "(vel|velocity|v)(z|up|u|down|d)(ms|mps)?|climb(rate)?"},
    "anchors": {"sigma": f"{_SPREAD}m?"},
    "depths": {"sigma": f"(depth)?{_SPREAD}m?"},
}
_NEEDS = {"elevation_deg": "bearing_deg", "bearing_sigma_deg": "bearing_deg", "vz": "vx"}
_WHO = re.compile(
    "(robot|vehicle|agent|tag|auv|uav|rov|drone|node|device|unit|source|src|sender|initiator)"
    "(id|name|no|nr|num|number|index|addr|address)?|serial(no|number)?|mac|addr|address|uid"
)


def warn_of_unread_columns(table: Table, found: dict[str, int]) -> None:
    for name, advice in _advice(table, found):
        message = f"{table.label}: ignored the column {name.strip()!r}; {advice}"
        table.notices.append(Notice("ignored_column", message))


def _family(kind: str, form: str) -> str:
    """The quantity of a form, with all ways to write an angle as one."""
    return re.sub("_rad$", "_deg", re.sub("relative_|_enu", "", quantity(kind, form)))


def _advice(table: Table, found: dict[str, int]) -> Iterator[tuple[str, str]]:
    kind, taken = table.kind, set(found.values())
    read = {_family(kind, form.partition("@")[0]) for form in found}
    given = read | table.faults.keys()
    unread = [name for position, name in enumerate(table.header) if position not in taken]
    # Another form of a velocity, or of a time, would add nothing.
    given |= {"speed", "vx", "vy", "time", *(BODY_AXES.keys() - {"up", "down"})}
    given |= set() if "forward" in read else {"up", "down"}
    given |= {"up", "down"} if read & {"up", "down"} else set()
    absent = {key(name): name for name in COLUMNS[kind] if _family(kind, name) not in given}
    shapes = {re.sub("[0-9]+", "0", key(table.header[found[form]])) for form in table.targets}
    has_imu = "ax" in map(key, unread)  # whose az is an acceleration

    def is_missed(plain: str) -> bool:
        return _family(kind, plain) not in given and (plain not in _NEEDS or _NEEDS[plain] in read)

    for name in unread:
        spelt, form = key(name), form_of(kind, name)
        meant = [
            plain
            for plain, pattern in _LOOKALIKES.get(kind, {}).items()
            if re.fullmatch(pattern, spelt) and not (has_imu and spelt == "az")
        ]
        if kind in ("anchors", "fixes", "truth") and unread_height([name]):
            meant.append("z")
        if kind != "anchors" and _WHO.fullmatch(spelt):
            meant.append("agent")
        if form is not None and FORMS[kind][form].scale != 1:
            plain = FORMS[kind][form].plain
            if is_missed(plain):
                unit = "metres a second" if kind == "velocities" else "metres"
                yield name, f"as the other columns are plain, give it in {unit} as {plain}"
        elif meant:
            if is_missed(meant[0]):
                yield name, _ADVICE[meant[0]]
        elif re.sub("[0-9]+", "0", spelt) in shapes:
            yield name, "if it holds ranges, list its anchor among the anchors"
        elif len(spelt) > 5 and (close := difflib.get_close_matches(spelt, absent, 1, 0.88)):
            yield name, f"did you mean {absent[close[0]]}?"
