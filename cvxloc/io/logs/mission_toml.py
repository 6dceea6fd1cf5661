"""mission.toml: a log's own defaults."""

import difflib
import json
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from numbers import Real
from typing import Any

from cvxloc.io.logs.geodesy import LocalPlane
from cvxloc.io.logs.vehicle_checks import respell_vehicles
from cvxloc.io.text.columns import COLUMNS
from cvxloc.io.text.encoding import to_utf8
from cvxloc.io.text.local_dates import DATE_ORDERS
from cvxloc.mission.grid import require_step
from cvxloc.mission.noise import PAPER_LEVELS, Noise
from cvxloc.mission.vehicles import VEHICLE_KEYS, Vehicle, as_entry, read_vehicles
from cvxloc.problem.errors import InputError, Notice, listing, require_positive

_PLAIN_KEYS = ("step", "encoding", "sound_speed", "date_order")
_KEYS = (*_PLAIN_KEYS, "noise", "origin", "agents", "time_offset")
_LONGEST_OFFSET = 1e11  # seconds
_ORIGIN = ("latitude", "longitude", "altitude")


@dataclass(frozen=True)
class Settings:
    step: float = 1.0
    noise: Noise = field(default_factory=Noise)
    origin: LocalPlane | None = None
    encoding: str | None = None
    notices: tuple[Notice, ...] = ()
    vehicles: Mapping[str, Vehicle] = field(default_factory=dict)
    sound_speed: float | None = None
    date_order: str | None = None
    time_offset: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_step(self.step)
        if not isinstance(self.noise, Noise):
            raise InputError(f"noise must be a cvxloc.Noise, not {self.noise!r}")
        if self.sound_speed is not None:
            require_positive("sound_speed", self.sound_speed)
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f'date_order must be "dmy", "mdy" or "ymd", not {self.date_order!r}')
        if not isinstance(self.time_offset, Mapping):
            raise InputError("time_offset must give seconds for each table, as in velocities = -18")
        for kind, offset in self.time_offset.items():
            if kind not in COLUMNS:
                raise InputError(f"time_offset names {kind!r}; the tables are {listing(COLUMNS)}")
            is_number = isinstance(offset, Real) and not isinstance(offset, bool)
            if not (is_number and abs(offset) < _LONGEST_OFFSET):
                raise InputError(f"the time_offset of {kind} must be in seconds, not {offset!r}")
        if self.encoding is not None:
            try:
                usable = b"a,1\xe9".decode(self.encoding, "replace").startswith("a,1")
            except (LookupError, TypeError, ValueError):
                usable = False
            if not usable:
                raise InputError(
                    f'encoding must be a code page such as "cp1252", not {self.encoding!r}'
                )


def parse_settings(data: bytes, file: str) -> Settings:
    text = to_utf8({file: data})[0][file].decode().replace("\xa0", " ")
    try:
        return interpret_settings(tomllib.loads(text), file)
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{file}: {error}") from None


def interpret_settings(document: dict[str, Any], file: str) -> Settings:
    notices = []

    def section(values: object, name: str, keys: Collection[str]) -> dict[str, Any]:
        if not isinstance(values, dict):
            raise InputError(f"{name} must be a section, [{name}]")
        folded = {key.casefold().replace("-", "_"): value for key, value in values.items()}
        for key in sorted(folded.keys() - set(keys)):
            if key in PAPER_LEVELS or key == "step":
                place = "above the first section" if key == "step" else "under [noise]"
                raise InputError(f"{key} belongs {place}")
            hint = "".join(f"; did you mean {k}?" for k in difflib.get_close_matches(key, keys, 1))
            if key in VEHICLE_KEYS:
                hint = '; it belongs under [agents.NAME] or [agents."*"]'
            if key in _PLAIN_KEYS:
                hint = "; it belongs above the first section"
            notices.append(Notice("unknown_setting", f"{file}: ignored the setting {key!r}{hint}"))
        return {key: value for key, value in folded.items() if key in keys}

    top = section(document, "", _KEYS)
    levels = section(top.get("noise", {}), "noise", PAPER_LEVELS)
    origin = None
    if "origin" in top:
        place = section(top["origin"], "origin", _ORIGIN)
        if not place.keys() >= set(_ORIGIN[:2]) or {type(v) for v in place.values()} - {int, float}:
            raise InputError("[origin] needs a latitude and a longitude, as numbers")
        origin = LocalPlane(**place)
    noise = Noise(**{name: _level(level) for name, level in levels.items()})
    agents = top.get("agents", {})
    entries = {}
    for name, entry in agents.items() if isinstance(agents, dict) else [("agents", agents)]:
        if name.casefold() in VEHICLE_KEYS and not isinstance(entry, dict):
            raise InputError(f'{name} belongs under [agents.NAME] or [agents."*"]')
        if isinstance(entry, dict):
            entries[name] = section(entry, f"agents.{name}", VEHICLE_KEYS)
        else:
            message = f"{file}: ignored the setting {name!r}; a vehicle is a section, [agents.NAME]"
            notices.append(Notice("unknown_setting", message))
    vehicles = respell_vehicles(read_vehicles(entries), {})
    step, encoding = top.get("step", 1.0), top.get("encoding")

    def usable(**setting: Any) -> bool:
        """A log may have kept anything under these names before they had a meaning."""
        try:
            Settings(**setting)
        except (InputError, OverflowError) as error:
            notices.append(Notice("unknown_setting", f"{file}: ignored a setting, as {error}"))
            return False
        return True

    if isinstance(top.get("date_order"), str):
        top["date_order"] = top["date_order"].casefold()
    reading: dict[str, Any] = {
        k: top[k] for k in ("sound_speed", "date_order") if usable(**{k: top.get(k)}) and k in top
    }
    offsets = top.get("time_offset", {})
    if isinstance(offsets, dict):
        offsets = {kind.casefold(): offset for kind, offset in offsets.items()}
        reading["time_offset"] = {k: v for k, v in offsets.items() if usable(time_offset={k: v})}
    else:
        usable(time_offset=offsets)
    return Settings(step, noise, origin, encoding, tuple(notices), vehicles, **reading)


def _level(level: Any) -> Any:
    """`auv.buoy = 0.3` is a link's level, and `auv = 0.3` or `auv."*" = 0.3` a name's."""
    if not isinstance(level, dict):
        return level
    flat: dict[str | tuple[str, str], Any] = {}
    for name, value in level.items():
        for other, number in value.items() if isinstance(value, dict) else [("*", value)]:
            flat[name if other == "*" else (name, other)] = number
    return flat


def format_settings(
    step: float, noise: Noise, origin: object, vehicles: Mapping[str, Vehicle]
) -> str:
    def quoted(name: str) -> str:
        return json.dumps(name, ensure_ascii=False)

    lines, sections = [f"step = {float(step)!r}", "", "[noise]"], []
    for name, level in noise.stated().items():
        if not isinstance(level, Mapping):
            lines.append(f"{name} = {float(level)!r}")
            continue
        sections += ["", f"[noise.{name}]"]
        linked = {key[0] for key in level if isinstance(key, tuple)}
        for key, value in level.items():
            parts = key if isinstance(key, tuple) else (key, "*") if key in linked else (key,)
            sections.append(f"{'.'.join(map(quoted, parts))} = {float(value)!r}")
    if isinstance(origin, LocalPlane):
        sections += ["", "[origin]", *(f"{k} = {float(v)!r}" for k, v in asdict(origin).items())]
    for name, vehicle in vehicles.items():
        inherited = Vehicle() if name == "*" else vehicles.get("*", Vehicle())
        sections += ["", f"[agents.{quoted(name)}]", *_vehicle_lines(name, vehicle, inherited)]
    return "\n".join([*lines, *sections, ""])


def _vehicle_lines(name: str, vehicle: Vehicle, inherited: Vehicle) -> list[str]:
    lines = []
    for key, value in as_entry(vehicle).items():
        if value == as_entry(inherited)[key]:
            continue
        if value is None:
            raise InputError(
                f'mission.toml cannot say that {name} lacks the {key} of "*"; give the {key} to '
                "each agent that has one"
            )
        if key == "sensor":
            axes = ", ".join(f"{axis} = {float(metres)!r}" for axis, metres in value.items())
            lines.append(f"sensor = {{ {axes} }}")
        else:
            lines.append(f"{key} = {json.dumps(value)}")
    return lines
