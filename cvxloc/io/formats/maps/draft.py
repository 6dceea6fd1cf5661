"""The fields of a source, and a guess at its map. All of it is TOML, ready to be saved."""

import json
import re
from contextlib import ExitStack
from pathlib import Path

from cvxloc.io.formats.maps.bags import Topic
from cvxloc.io.formats.maps.grammar import BLANK
from cvxloc.io.formats.maps.parts import Field, FieldName, Part
from cvxloc.io.formats.maps.source import Source
from cvxloc.io.formats.maps.standard import standard_fields
from cvxloc.io.text.cells import NUMBER
from cvxloc.io.text.columns import key
from cvxloc.io.text.forms import FORMS, form_of, quantity
from cvxloc.problem.errors import InputError

_MOST_PARTS, _MOST_FIELDS = 100, 100
_NAMED = f'{{ value = "{BLANK}" }}'
_INTRODUCTION = f"""\
# A draft map. Fill in each {BLANK}, check the guesses, and delete the blocks that you do not need.
# A key states the unit: range is in metres, range_mm in millimetres, and time_ns in nanoseconds.
# A value is a field, a column's number, or a constant such as {{ value = "tag" }}."""
_SURVEY = f"""\
[[anchors]]  # or source = "anchors.csv", for a file beside this map
anchor = {{ value = ["{BLANK}"] }}
x = {{ value = ["{BLANK}"] }}
y = {{ value = ["{BLANK}"] }}  # and z, for a log in 3D"""
_GUESSES = {
    "time": "(header|field|fieldheader)?(time)?(stamp)?|.*time.*",
    "range": "(?!.*(err|sigma|std|var|dot|min|max|rate)).*(range|dist).*",
    "target": ".*(anchor|beacon|responder|target|landmark|dest|remote)s?(id|name|addr)?s?|ids?",
    "agent": "(?!.*(range|dist)).*(tag|requester|initiator|robot|vehicle|agent)(id|name|addr)?",
}


def draft_map(path: Path) -> str:
    """Raises InputError if the source has nothing that a map could read."""
    listed, blocks, faults, plain = [], [], [], []
    with ExitStack() as stack:
        parts = Source(path, stack, None).parts()
        for part in parts[:_MOST_PARTS]:
            try:
                summary, fields = part.describe()
            except InputError as error:
                faults.append(error)
                listed += ["#", _comment(f"{part.name}: not read, as {error}")]
                continue
            listed += ["#", _comment(f"{part.name}: {summary}"), *_listing(fields)]
            if block := _guess(part, fields):
                blocks.append(block)
            elif len(fields) > 1:
                plain.append((part, fields))
    if len(faults) == len(parts[:_MOST_PARTS]):
        raise faults[0] if faults else InputError(f"{path} holds no table and no bag")
    kinds = {re.search(r"\w+", block)[0] for block in blocks}  # type: ignore[index]
    if plain and not kinds & {"sightings", "fixes"}:
        blocks.insert(0, _sightings(*max(plain, key=lambda pair: len(pair[1]))))
    if not kinds & {"anchors", "fixes"}:
        blocks.append(_SURVEY)
    if len(parts) > _MOST_PARTS:
        listed += ["#", f"# and {len(parts) - _MOST_PARTS:,} more"]
    heading = _comment(f"The fields of {path.absolute().name}, with their first values")
    return "\n\n".join(["\n".join([heading, *listed]), _INTRODUCTION, *blocks]) + "\n"


def _comment(text: str) -> str:
    """Text from a file can neither end the comment nor steer the terminal."""
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text).rstrip()


def _listing(fields: list[Field]) -> list[str]:
    names = [f"{f.name}{' (in an array)' * bool(f.array)}" for f in fields[:_MOST_FIELDS]]
    width = min(max(map(len, names), default=0), 50)
    lines = [
        _comment(f"  {n:{width}}  {f.example[:40]}") for n, f in zip(names, fields, strict=False)
    ]
    return lines + [f"#   and {len(fields) - len(names):,} more"] * (len(fields) > len(names))


def _quoted(name: FieldName) -> str:
    return re.sub(
        "[\x7f-\x9f]", lambda c: f"\\u{ord(c[0]):04x}", json.dumps(name, ensure_ascii=False)
    )


def _block(kind: str, part: Part, keys: dict[str, str]) -> str:
    lines = (f"{name} = {value}" for name, value in ({"source": _quoted(part.name)} | keys).items())
    return "\n".join([f"[[{kind}]]", *lines])


def _like(fields: list[Field], role: str) -> Field | None:
    def fits(field: Field, pattern: str) -> bool:
        name = str(field.name)
        return any(
            re.fullmatch(pattern, key(n))
            for n in (name.rpartition(".")[2], name * (role == "time"))
            if key(n)
        )

    return next((field for field in fields if fits(field, _GUESSES[role])), None)


def _recognised(kind: str, fields: list[Field]) -> dict[str, Field]:
    """By their forms, the first field for each quantity that a log's header would give."""
    found: dict[str, tuple[str, Field]] = {}
    for field in fields:
        if form := form_of(kind, str(field.name)):
            found.setdefault(quantity(kind, form), (form, field))
    return dict(found.values())


def _keys(kind: str, part: Part, fields: list[Field]) -> dict[str, str]:
    """What is recognised, with the time and the agent first, as a guess or a blank if need be."""
    found = _recognised(kind, fields)
    stamps = [form for form in found if quantity(kind, form) == "time"]
    keys, form = {}, next(iter(stamps), "time")
    if isinstance(part, Topic):
        paths = [str(field.name) for field in fields if part.definition.is_stamp(str(field.name))]
        keys = {"time": _quoted(paths[0])} if paths else {}
    elif time := found.get(form) or _like(fields, "time"):
        keys[_time_key(time.example) if form == "time" else form] = _quoted(time.name)
    elif kind != "anchors":
        keys["time"] = "1" if all(isinstance(f.name, int) for f in fields) else _quoted(BLANK)
    if kind != "anchors":
        agent = found.get("agent") or _like(fields, "agent")
        keys["agent"] = _quoted(agent.name) if agent else _NAMED
    return keys | {f: _quoted(field.name) for f, field in found.items() if f not in stamps}


def _time_key(example: str) -> str:
    """The unit in which a large number is a date of our times."""
    size = float(example) if re.fullmatch(r"[0-9]+\.?[0-9]*(e\+?[0-9]+)?", example) else 0
    return "time" + (
        "_ns" if size > 1e17 else "_us" if size > 1e14 else "_ms" if size > 1e11 else ""
    )


def _wide(fields: list[Field]) -> list[Field]:
    """The fields that may each hold one anchor's ranges: by name, or if all are measurements."""
    if named := [field for field in fields if _like([field], "range") and not field.array]:
        return named
    examples = [field.example for field in fields if field.example]
    is_whole = all(example.isdigit() for example in examples)
    is_decimal = all(re.fullmatch("[0-9]+[.,][0-9]+", example) for example in examples[:2])
    are_numbers = all(NUMBER.fullmatch(example) for example in examples)
    return fields if are_numbers and (is_decimal or (is_whole and len(fields) > 3)) else []


def _sightings(part: Part, fields: list[Field]) -> str:
    keys, length = _keys("sightings", part, fields), _like(fields, "range")
    forms = [form for form in keys if FORMS["sightings"][form].plain == "range"]
    length = next((f for f in fields if forms and _quoted(f.name) == keys[forms[0]]), length)
    if length and length.array:
        keys = {"each": _quoted(length.array)} | keys
    free = [f for f in fields if _quoted(f.name) not in keys.values()]
    free = [f for f in free if not f.array or (length and length.array)]
    if "target" not in keys and (target := _like(free, "target")):
        keys["target"] = _quoted(target.name)
    elif "target" not in keys and not forms and len(wide := _wide(free)) > 1:
        lines = (f'range."{BLANK}" = {_quoted(field.name)}' for field in wide[:_MOST_FIELDS])
        advice = "# One field for each anchor: name it, or delete its line."
        return "\n".join([_block("sightings", part, keys), advice, *lines])
    elif "target" not in keys and length and length.array:
        keys["target"] = f'{{ value = ["{BLANK}"] }}  # a name for each element'
    elif "target" not in keys:
        keys["target"] = f'"{BLANK}"  # or leave it out, and write range = {{ NAME = FIELD, ... }}'
    if not forms:
        unit = re.search("[_( ](mm|cm|km|ft)[)]?$", str(length.name).lower()) if length else None
        keys[f"range_{unit[1]}" if unit else "range"] = _quoted(length.name if length else BLANK)
    return _block("sightings", part, keys)


def _guess(part: Part, fields: list[Field]) -> str | None:
    if isinstance(part, Topic):
        for kind in ("velocities", "truth"):
            if standard := standard_fields(part.definition, kind):
                block = _block("fixes" if "latitude" in standard else kind, part, {"agent": _NAMED})
                # A command is not a measurement.
                return None if "cmd" in part.name else block
        is_bare = [field.name for field in fields] == ["data"]
        if is_bare and re.fullmatch(_GUESSES["range"], key(part.name)):
            return _block("sightings", part, {"agent": _NAMED, "target": _NAMED, "range": '"data"'})
        is_scan = part.definition.name.endswith("LaserScan")
        return _sightings(part, fields) if _like(fields, "range") and not is_scan else None

    def gives(kind: str) -> set[str]:
        return {quantity(kind, form) for form in _recognised(kind, fields)}

    if _like(fields, "range") or "range" in gives("sightings"):
        return _sightings(part, fields)
    if gives("velocities") & {"speed", "vx", "forward"}:
        keys = _keys("velocities", part, fields)
        if "vx" not in keys and not any(form.startswith(("heading", "turn")) for form in keys):
            keys["heading_deg"] = f'"{BLANK}"  # clockwise from north; or turn_rate_deg'
        return _block("velocities", part, keys)
    if gives("truth") >= {"x", "y"} and not _like(fields, "time") and "time" not in gives("truth"):
        keys = _keys("anchors", part, fields)
        return _block("anchors", part, {"anchor": _quoted(BLANK)} | keys)
    if gives("truth") >= {"x", "y"}:
        kind = "fixes" if "sigma" in gives("fixes") else "truth"
        return _block(kind, part, _keys(kind, part, fields))
    return (
        _block("depths", part, _keys("depths", part, fields))
        if "depth" in gives("depths")
        else None
    )
