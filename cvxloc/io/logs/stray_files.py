"""Files that are no part of a log, although they look meant to be."""

import difflib
import re
from collections.abc import Collection

from cvxloc.io.text.columns import COLUMNS

SETTINGS = "mission.toml"

_OTHER_NAMES = {
    "sightings": "sighting|ranges?|ranging|distances?|measurements?|observations?|uwb|usbl",
    "anchors": "anchor|beacons?|landmarks?|transponders?|stations?",
    "velocities": "velocity|vels?|speeds?|odom|odometry|dvl",
    "fixes": "fix|gps|gnss",
    "depths": "depth",
    "truth": "truths|groundtruth|gt|reference",
}
_DATA = re.compile(r"(.*?)((?:\.(?:csv|tsv|tab|txt|dat|xlsx?|xlsm|ods|parquet|gz|bz2|xz|zip))+)")
_SETTINGS = re.compile(
    r"mission\.(toml\.txt|toml\.toml|tml|ya?ml|ini|cfg)|(mis+i?ons?|mission\(\d\)|settings)\.toml"
)


def squeezed(name: str) -> str:
    """Letter case and stray spaces do not tell files apart."""
    return "".join(name.split()).casefold()


def advice_on(name: str, present: Collection[str], *, sheet: bool = False) -> str | None:
    """How to get a file or a sheet read, if it looks like a table that the log lacks."""
    name = squeezed(name)
    if _SETTINGS.fullmatch(name) or (sheet and name == "settings"):
        wanted = "mission" if sheet else SETTINGS
        return None if SETTINGS in present else f"if it holds the settings, name it {wanted}"
    parts = _DATA.fullmatch(f"{name}.csv" if sheet else name)
    if parts is None or name.startswith((".", "~")):  # hidden files, and an editor's locks
        return None
    stem, ending = parts.groups()
    words = re.findall("[a-z]+", stem)
    for kind, others in _OTHER_NAMES.items():
        wanted = kind if sheet else f"{kind}.csv"
        if kind in present:
            # Beside a table, a like name is its raw source or a backup, but a number continues it.
            if re.fullmatch(rf"{kind}[-_.]?(part)?\d+", stem):
                return f"a log has one table of {kind}, so add its rows to {wanted}"
        elif (
            any(re.fullmatch(f"{kind}|{others}", word) for word in {*words[:1], "".join(words)})
            or kind in words
            or difflib.get_close_matches(stem, COLUMNS, 1, 0.8) == [kind]
        ) and not {"readme", "notes", "old", "backup", "bak"} & set(words):
            is_text = ending.endswith((".csv", ".tsv", ".tab", ".txt", ".dat"))
            if not is_text and f"{kind}{ending}" in (f"{kind}.xlsx", f"{kind}.csv.gz"):
                return f"if it holds the {kind}, name it {kind}{ending}"
            return f"if it holds the {kind}, {'name it' if is_text else 'save it as'} {wanted}"
    return None
