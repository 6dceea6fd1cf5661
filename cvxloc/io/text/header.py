"""From a typed header to the columns that are read, and all that is wrong with it."""

import re
from collections.abc import Collection, Sequence

from cvxloc.io.text.columns import PLAIN, TURN_RATES, key, unclear_angles, unclear_turn_rate
from cvxloc.io.text.forms import BEACONS, FORMS, RANKS, TAGS, VAGUE, form_of, quantity
from cvxloc.io.text.lookalikes import warn_of_unread_columns
from cvxloc.io.text.names import fold
from cvxloc.io.text.table import Table
from cvxloc.io.text.units import LENGTHS
from cvxloc.problem.errors import listing

_REQUIRED = {
    "sightings": ("time", "target", "range"),
    "anchors": ("anchor",),
    "velocities": ("time",),
    "fixes": ("time", "sigma"),
    "depths": ("time", "depth"),
    "truth": ("time",),
}
_WANTED = {
    "range": "range (or range_mm, travel_time or round_trip_time)",
    "target": "target (or a column of ranges named after each anchor)",
    "speed": "speed, with heading_deg (or vx and vy, or forward and right)",
    "heading_deg": "heading_deg (or heading_rad, heading_enu_deg, heading_enu_rad), or "
    "turn_rate_deg",
    "x": "x (or east, or latitude and longitude)",
    "y": "y (or north)",
}
_ANY_TRIP = re.compile("(tt|tof|timeofflight|flighttime)(s|ms|us|ns)?")


def is_complete(kind: str, header: Sequence[str]) -> bool:
    """Whether the plain names alone make a table."""
    names = {PLAIN[kind].get(key(name), "") for name in header}
    return not _lacking(kind, names) and (kind == "anchors" or "agent" in names)


def locate_columns(
    table: Table, where: str, anchors: Collection[str] = (), *, every_form: bool = False
) -> dict[str, int]:
    """The position of each form in the header. What is wrong goes into the table's `faults`.

    A table that is complete in plain names is read by those alone, so that a stored log keeps its
    meaning when more forms are learnt; `every_form` lifts that. `anchors` may head columns of
    ranges.
    """
    kind, keys = table.kind, [key(name) for name in table.header]
    found: dict[str, int] = {}
    for position, spelt in enumerate(keys):
        name = PLAIN[kind].get(spelt)
        if name is not None and found.setdefault(name, position) != position:
            table.faults[name] = f"{where}: there are two columns named {name}; keep one"
    table.faults |= unclear_angles(kind, table.header, found, where)
    if every_form or not is_complete(kind, table.header):
        if kind == "sightings":
            _locate_wide(table, found, anchors, where)
        _locate_forms(table, found, where, RANKS[kind])
        _locate_names(table, found, where)
    elif kind == "anchors":  # whose times matter only where a log could not do without them
        stamps = [{k: f for k, f in r.items() if f.startswith("time")} for r in RANKS[kind]]
        _locate_forms(table, found, where, stamps)
        table.faults.pop("time", None)
    if "date" in keys and keys.index("date") not in found.values():
        found["date"] = keys.index("date")
    warn_of_unread_columns(table, found)
    return found


def header_faults(table: Table) -> list[str]:
    """Every reason why the table cannot be read by its header."""
    if "" in table.faults:
        return list(table.faults.values())
    kind, label = table.kind, table.label
    names = {FORMS[kind][name].plain if name in FORMS[kind] else name for name in table.columns}
    names |= {"target", "range"} if table.targets else set()
    lacking = [name for name in _lacking(kind, names) if name not in table.faults]
    faults = list(table.faults.values())
    if "heading_deg" in lacking and (unclear := unclear_turn_rate(label, table.header)):
        faults.append(unclear)
        lacking.remove("heading_deg")
    if names & {"latitude", "longitude"} and names & {"x", "y", "east", "north"}:
        faults.append(
            f"{label} gives positions both in metres and in latitude and longitude; keep one of "
            "the two"
        )
    if lacking:
        wanted = ", and the column ".join(_WANTED.get(name, name) for name in lacking)
        has = listing((repr(name[:40]) for name in table.header), 12) or "none"
        faults.append(f"{label} lacks the column {wanted}; its columns are {has}")
    return faults


def _lacking(kind: str, names: set[str]) -> list[str]:
    given = {quantity(kind, name) for name in names}
    wanted = list(_REQUIRED[kind])
    if kind in ("anchors", "fixes", "truth"):
        geodetic = names & {"latitude", "longitude"}
        wanted += ["latitude", "longitude"] if geodetic else ["x", "y"]
    elif kind == "velocities" and not names >= {"vx", "vy"}:
        polar = names & {"speed", "forward"} or not names & {"vx", "vy"}
        wanted += ["vx", "vy"] if not polar else [] if "forward" in names else ["speed"]
        if polar and not any(name.startswith("heading") or name in TURN_RATES for name in names):
            wanted.append("heading_deg")
    return [name for name in wanted if name not in given | names]


def _free(table: Table, found: dict[str, int]) -> dict[int, str]:
    taken = set(found.values())
    return {k: key(name) for k, name in enumerate(table.header) if k not in taken}


def _take(table: Table, found: dict[str, int], where: str, rivals: dict[int, str]) -> None:
    """Read the one column that gives a quantity, or ask which of several does."""
    position, form = next(iter(rivals.items()))
    found[form] = position
    if len(rivals) > 1:
        typed = " and ".join(repr(table.header[k].strip()) for k in rivals)
        wanted = quantity(table.kind, form)
        table.faults[wanted] = (
            f"{where}: the columns {typed} may each be the {wanted}; name the right one "
            f"{' or '.join(dict.fromkeys(rivals.values()))}, or remove the others"
        )


def _locate_forms(
    table: Table, found: dict[str, int], where: str, ranks: list[dict[str, str]]
) -> None:
    for rank in ranks:
        given = {quantity(table.kind, form.partition("@")[0]) for form in found}
        offers: dict[str, dict[int, str]] = {}
        for position, spelt in _free(table, found).items():
            if spelt in rank and (wanted := quantity(table.kind, rank[spelt])) not in given:
                offers.setdefault(wanted, {})[position] = rank[spelt]
        for rivals in offers.values():
            _take(table, found, where, rivals)
    if table.kind == "sightings" and "range" not in {quantity(table.kind, f) for f in found}:
        for position, spelt in _free(table, found).items():
            if _ANY_TRIP.fullmatch(spelt) and not table.targets:
                table.faults["range"] = (
                    f"{where}: the column {table.header[position].strip()!r} may be timed one way "
                    "or there and back; name it travel_time or round_trip_time, with _ms, _us or "
                    "_ns unless it is in seconds"
                )


def _locate_names(table: Table, found: dict[str, int], where: str) -> None:
    """Place the columns that may name either end of a sighting, or nobody."""

    def open_roles() -> list[str]:
        ends = table.kind == "sightings" and not table.targets
        roles = ["agent", "target"] if ends else [] if table.kind == "anchors" else ["agent"]
        return [role for role in roles if role not in found]

    def among(words: Collection[str]) -> list[int]:
        return [position for position, spelt in _free(table, found).items() if spelt in words]

    if table.kind == "sightings":
        if "target" in open_roles() and among(BEACONS):
            _take(table, found, where, dict.fromkeys(among(BEACONS), "target"))
        for words in (TAGS, BEACONS):
            if len(roles := open_roles()) == 1 and among(words):
                _take(table, found, where, dict.fromkeys(among(words), roles[0]))
    if (roles := open_roles()) and (vague := among((*TAGS, *VAGUE))):
        meanings = {"agent": "the vehicle whose row it is", "target": "what was sighted"}
        choices = ", or ".join(f"{role} if it is {meanings[role]}" for role in roles)
        typed = " and ".join(repr(table.header[position].strip()) for position in vague)
        table.faults[roles[-1]] = (
            f"{where}: it is not clear whom {typed} names; name it {choices}, or else remove it"
        )


def _locate_wide(table: Table, found: dict[str, int], anchors: Collection[str], where: str) -> None:
    """Find a column of ranges for each anchor, as in `A1`, `A1 (mm)` or `range_A1`."""
    forms = (form_of("sightings", name) or "" for name in table.header)
    if any(quantity("sightings", form) in ("target", "range") for form in forms):
        return
    exact, loose = {fold(name): name for name in anchors}, {key(name): name for name in anchors}
    # A-1 and A1 are two anchors, which only their exact names can tell apart.
    loose = loose if len(loose) == len(exact) else {}
    ranges = {
        spelt: form
        for rank in RANKS["sightings"]
        for spelt, form in rank.items()
        if FORMS["sightings"][form].plain == "range"
    }
    units = {spelt: f"range{end}" for end, unit in LENGTHS.items() for spelt in unit.spellings}
    for position, spelt in _free(table, found).items():
        name = fold(table.header[position])
        # A column of numbers as names may have lost its leading zeros, which a header keeps.
        whole = exact.get(name) or (
            exact.get(str(int(name))) if re.fullmatch("[0-9]{1,19}", name) else None
        )
        readings = [(whole, "range")] + [
            (
                loose[spelt[a:b]],
                ranges.get(spelt[:a] + spelt[b:]) or (not a and units.get(spelt[b:])),
            )
            for a in range(len(spelt[:20]))
            for b in range(len(spelt), max(a, len(spelt) - 30), -1)
            if spelt[a:b] in loose
        ]
        anchor, form = next((pair for pair in readings if all(pair)), (None, None))
        if anchor is not None:
            if anchor in table.targets.values():
                table.faults["range"] = f"{where}: there are two columns for {anchor}; keep one"
            found[f"{form}@{position}"] = position
            table.targets[f"{form}@{position}"] = anchor
