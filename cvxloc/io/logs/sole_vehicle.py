"""Tables without an `agent` column, in a log of one vehicle."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from cvxloc.io.text.names import fold
from cvxloc.io.text.table import Table
from cvxloc.problem.errors import InputError, listing

_DEFAULT_NAME = "vehicle"


def name_sole_vehicle(tables: Mapping[str, Table], described: Iterable[str]) -> None:
    """Give those tables the vehicle that the rest of the log names, or else a default name."""
    nameless = [t for t in tables.values() if t.kind != "anchors" and "agent" not in t]
    if not nameless:
        return

    def names(column: str, among: Iterable[Table]) -> dict[str, str]:
        used = (t[column].remove_unused_categories().categories for t in among if column in t)
        return {fold(name): name for categories in used for name in categories}

    def refusal(table: Table, cause: str) -> InputError:
        return InputError(f"{table.label} lacks the column agent, which it needs because {cause}")

    anchors = names("anchor", tables.values())
    own_targets = names("target", nameless)
    agents = names("agent", tables.values())
    # A target that only ever is sighted counts if nobody else does, as under a ship's USBL.
    sighted = names("target", (table for table in tables.values() if table not in nameless))
    for known in (agents, sighted, {fold(name): name for name in described if name != "*"}):
        if vehicles := {key: name for key, name in known.items() if key not in anchors}:
            break
    if len(vehicles) > 1:
        raise refusal(nameless[0], f"the log has several: {listing(sorted(vehicles.values()))}")
    if own_targets and (own_targets.keys() & vehicles or not own_targets.keys() & anchors):
        targets = listing(sorted(own_targets[key] for key in own_targets.keys() - anchors))
        raise refusal(
            tables["sightings"], f"someone must have sighted {targets}, which is no anchor"
        )
    name = next(iter(vehicles.values()), _DEFAULT_NAME)
    while fold(name) in anchors | own_targets:
        name += "_"
    for table in nameless:
        codes = np.zeros(len(table), np.int8)
        agent = pd.Categorical.from_codes(codes, pd.Index([name], dtype=object))
        table.columns = {"time": table["time"], "agent": agent} | table.columns
