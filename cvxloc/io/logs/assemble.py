"""From tables, whatever their source, to one checked Mission."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from cvxloc.io.logs import row_checks
from cvxloc.io.logs.clock import check_clock, set_clocks
from cvxloc.io.logs.column_forms import make_plain
from cvxloc.io.logs.date_columns import settle_dates
from cvxloc.io.logs.geodesy import project, skip_null_island, turn_to_plane
from cvxloc.io.logs.misreadings import warn_of_body_axes, warn_of_unread_depths
from cvxloc.io.logs.mission_toml import Settings
from cvxloc.io.logs.relative_bearings import turn_relative_bearings
from cvxloc.io.logs.sole_vehicle import name_sole_vehicle
from cvxloc.io.logs.vehicle_checks import check_vehicles, respell_vehicles
from cvxloc.io.logs.velocity_forms import agents_with, has, keep_one_form, read_body_motion
from cvxloc.io.logs.wrong_units import check_stamps, warn_of_degrees
from cvxloc.io.text import cells
from cvxloc.io.text.columns import COLUMNS
from cvxloc.io.text.forms import FORMS
from cvxloc.io.text.header import header_faults, locate_columns
from cvxloc.io.text.names import fold, spellings
from cvxloc.io.text.table import Table
from cvxloc.mission.mission import Mission
from cvxloc.mission.noise import Noise
from cvxloc.mission.tables import NAME_COLUMNS, Tables, natural_order
from cvxloc.problem import limits
from cvxloc.problem.arrays import Mask
from cvxloc.problem.errors import InputError, Notice, listing

_OWN_ROWS = ("sightings", "velocities", "fixes", "depths")


def from_frame(kind: str, frame: pd.DataFrame, anchors: Collection[str] = ()) -> Table:
    """The known columns of a DataFrame, or of its named index. The frame is only read.

    `anchors` is as in `locate_columns`.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{kind} must be a pandas DataFrame, not {type(frame).__name__}")
    if len(frame) > limits.MAX_ROWS:
        raise InputError(f"{kind} has {len(frame):,} rows; the limit is {limits.MAX_ROWS:,}")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    series = [values for _, values in frame.items()]
    series += [frame.index.get_level_values(name) for name in levels]
    table = Table(
        kind, None, [str(values.name) for values in series], {}, np.arange(len(frame)) + 2
    )
    positions = locate_columns(table, table.label, anchors)
    for name, position in positions.items():
        values = series[position]
        is_numpy = isinstance(values.dtype, np.dtype) and values.dtype.kind not in "mM"
        table[name] = values.to_numpy() if is_numpy else values.array
    return table


def anchor_names(anchors: Table | None) -> list[str]:
    """The names in a table of anchors that is not yet plain."""
    if anchors is None or "anchor" not in anchors:
        return []
    return list(cells.names(anchors, "anchor").categories)


def _refuse_together(faults: list[str]) -> None:
    if len(faults) > 1:
        numbered = " ".join(f"({k}) {fault}." for k, fault in enumerate(faults, 1))
        raise InputError(f"{len(faults)} things need mending. {numbered}")
    if faults:
        raise InputError(faults[0])


def prepare(tables: Mapping[str, Table], settings: Settings | None = None) -> dict[str, str]:
    """Make each table plain and complete, with one spelling and code for each name in all."""
    settings = settings or Settings()
    _refuse_together([fault for table in tables.values() for fault in header_faults(table)])
    settle_dates(tables.values(), settings.date_order)
    for table in tables.values():
        make_plain(table, settings.sound_speed)
        row_checks.skip_incomplete(table)
    name_sole_vehicle(tables, settings.vehicles)
    _refuse_together([fault for table in tables.values() for fault in check_stamps(table)])
    set_clocks(tables, settings.time_offset)
    skip_null_island(tables.values(), settings.origin)

    def counts(kinds: tuple[str, ...], column: str) -> Counter[str]:
        total: Counter[str] = Counter()
        for names in (tables[kind][column] for kind in kinds if kind in tables):
            found = np.bincount(names.codes, minlength=len(names.categories))
            total += Counter(dict(zip(names.categories, found.tolist(), strict=True)))
        return total

    sources = [(("anchors",), "anchor"), (_OWN_ROWS, "agent"), (("sightings",), "target")]
    spelling = spellings(counts(*source) for source in [*sources, (("truth",), "agent")])
    keys = pd.Index(sorted(spelling, key=natural_order), dtype=object)
    everyone = pd.CategoricalDtype(pd.Index([spelling[key] for key in keys], dtype=object))
    for table in tables.values():
        for column in (name for name in NAME_COLUMNS if name in table):
            code = keys.get_indexer([fold(name) for name in table[column].categories])
            codes = code.astype(np.int32)[table[column].codes]
            table[column] = pd.Categorical.from_codes(codes, dtype=everyone, validate=False)
    return spelling


def assemble(given: Mapping[str, Table], settings: Settings, notices: list[Notice]) -> Mission:
    everything = {kind: given[kind] for kind in COLUMNS if kind in given}
    unused = _unused_settings(everything, settings)
    spelling = prepare(everything, settings)
    tables = {kind: table for kind, table in everything.items() if len(table)}
    if not tables.keys() & {"sightings", "velocities", "fixes"}:
        raise InputError("the log is empty: it has no sighting, velocity or fix")
    if not tables.keys() & {"anchors", "fixes"}:
        raise InputError(
            "the log has no anchor and no fix, so nothing ties it to a place; add known positions "
            "as anchors.csv or fixes.csv"
        )

    warn_of_degrees(tables)
    geodetic = any("latitude" in tables[kind] for kind in ("anchors", "fixes") if kind in tables)
    plane = project(list(tables.values()), settings.origin)
    is_anchor = _among(tables, ("anchors",), "anchor", len(spelling))
    is_known = is_anchor | _among(tables, _OWN_ROWS, "agent", len(spelling))
    _clean(tables, is_anchor)
    if not any(len(tables.get(kind, ())) for kind in ("sightings", "velocities", "fixes")):
        reasons = "; ".join(n.message for table in tables.values() for n in table.notices)
        raise InputError(f"the log is empty once its unusable rows are left out: {reasons}")
    _check_dimension(tables, settings)
    vehicles = respell_vehicles(settings.vehicles, spelling)
    names = [spelling[key] for key in sorted(spelling, key=natural_order)]
    described = np.array([name in vehicles for name in names])
    _check_names(tables, is_anchor, is_known, described)
    clock = check_clock(list(tables.values()), settings.step)
    if geodetic and plane is not None:
        fleet = Tables(vehicles=vehicles)
        compass = np.array([fleet.vehicle(name).compass for name in names])
        turn_to_plane(tables, plane, compass | is_anchor)

    noticed = [notice for table in everything.values() for notice in table.notices]
    mission = Mission(
        **{kind: table.to_frame() for kind, table in tables.items() if len(table)},
        step=float(settings.step),
        noise=_respell(settings.noise, spelling),
        georeference=plane,
        files={k: t.file for k, t in tables.items() if t.file and t.file != f"{k}.csv"},
        warnings=(*settings.notices, *unused, *notices, *noticed, *clock),
        vehicles=vehicles,
    )
    return replace(
        mission, warnings=(*mission.warnings, *check_vehicles(mission, mission.dimension))
    )


def _unused_settings(tables: dict[str, Table], settings: Settings) -> list[Notice]:
    messages = [
        f"ignored the time_offset of {kind}, as the log has no such table"
        for kind in settings.time_offset
        if kind not in tables
    ]
    names = tables["sightings"].columns if "sightings" in tables else ()
    forms = [FORMS["sightings"].get(name.partition("@")[0]) for name in names]
    if settings.sound_speed is not None and not any(form and form.timed for form in forms):
        messages.append("ignored sound_speed, which only a travel_time or round_trip_time needs")
    return [Notice("unused_setting", message) for message in messages]


def _among(tables: dict[str, Table], kinds: tuple[str, ...], column: str, size: int) -> Mask:
    found = np.zeros(size, dtype=bool)
    for kind in tables.keys() & kinds:
        found[tables[kind][column].codes] = True
    return found


def _clean(tables: dict[str, Table], is_anchor: Mask) -> None:
    if "anchors" in tables:
        row_checks.settle_anchors(tables["anchors"])
    turning = np.zeros(len(is_anchor), dtype=bool)
    if velocities := tables.get("velocities"):
        read_body_motion(velocities)
        turning = agents_with(velocities, has(velocities, "turn_rate_deg")) & ~is_anchor
    if "sightings" in tables:
        turn_relative_bearings(tables["sightings"], velocities, turning)
        row_checks.clean_sightings(tables["sightings"], is_anchor)
    if velocities:
        keep_one_form(velocities)
        warn_of_body_axes(velocities)
    for kind, table in tables.items():
        if kind in ("velocities", "fixes", "depths"):
            why = f"{kind} of an anchor, whose position is already known"
            table.skip(is_anchor[table["agent"].codes], "skipped_rows", why)
        row_checks.check_levels(table)
        row_checks.skip_repeats(table)


def _check_dimension(tables: dict[str, Table], settings: Settings) -> None:
    placed = [tables[kind] for kind in ("anchors", "fixes") if kind in tables]
    high = [table for table in placed if np.isfinite(table.get("z")).any()]
    if high and (anchors := tables.get("anchors")):
        cause = f"the anchor {{}} has no height, while {high[0].label} makes the log 3D"
        anchors.refuse(np.isnan(anchors.get("z")), cause, anchors["anchor"])
    if not high and (depths := tables.get("depths")):
        why = "depths, as no anchor or fix has a height and the log is thus 2D"
        depths.skip(np.ones(len(depths), dtype=bool), "depths_ignored", why)
    heights = "depths" in tables or any(v.height is not None for v in settings.vehicles.values())
    if (sightings := tables.get("sightings")) and not heights:
        warn_of_unread_depths(sightings, 3 if high else 2)


def _check_names(
    tables: dict[str, Table], is_anchor: Mask, is_known: Mask, described: Mask
) -> None:
    present = is_known | _among(tables, ("sightings",), "target", len(is_known))
    if (agents := int((present & ~is_anchor).sum())) > limits.MAX_AGENTS:
        raise InputError(f"the log has {agents:,} agents; the limit is {limits.MAX_AGENTS:,}")
    if (unknown := present & ~is_known & ~described).any():
        targets = tables["sightings"]["target"]
        what = (
            "a target that is no anchor and has no rows of its own is taken as an agent "
            f"({listing(targets.categories[unknown])})"
        )
        tables["sightings"].warn(unknown[targets.codes], "unknown_target", what)


def _respell(noise: Noise, spelling: dict[str, str]) -> Noise:
    def spelt(key: str | tuple[str, str]) -> str | tuple[str, str]:
        if isinstance(key, tuple):
            return spelling.get(fold(key[0]), key[0]), spelling.get(fold(key[1]), key[1])
        return spelling.get(fold(key), key)

    return Noise(
        **{
            name: {spelt(k): v for k, v in level.items()} if isinstance(level, Mapping) else level
            for name, level in noise.stated().items()
        }
    )
