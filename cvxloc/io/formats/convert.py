"""Other formats as missions."""

from os import PathLike
from pathlib import Path

from cvxloc.io.formats.maps.mapping import read_mapped
from cvxloc.io.formats.mrclam import read_mrclam
from cvxloc.io.formats.pyfg import read_pyfg
from cvxloc.io.logs.folder import read_log
from cvxloc.io.text.encoding import os_errors
from cvxloc.mission.mission import Mission
from cvxloc.problem.errors import InputError

_MRCLAM = ("barcodes.dat", "landmark_groundtruth.dat", "robot1_odometry.dat")


class NeedsMap(InputError):
    """The source is in no format that can be read as it is."""


def convert(
    source: str | PathLike[str],
    *,
    compass: bool = True,
    map_file: str | PathLike[str] | None = None,
) -> Mission:
    """Read a source by its map; or else an MRCLAM folder, a .pyfg file or a log.

    The mission's `warnings` say what had to be assumed. MRCLAM and .pyfg have no compass, so
    headings are borrowed from the reference. With `compass=False` none is: the mission has the
    robots' own turn rates, and bearings from the bow.
    """
    path = Path(source)
    with os_errors("read", path):
        path.stat()
        names = [file.name.casefold().strip() for file in path.iterdir()] if path.is_dir() else []
    if map_file is None and set(names) & set(_MRCLAM):
        return read_mrclam(path, compass)
    if map_file is None and path.suffix.casefold().strip() == ".pyfg":
        return read_pyfg(path, compass)
    if not compass:
        raise InputError(
            "--no-compass is only for an MRCLAM folder or a .pyfg file; in a map, give turn rates, "
            'or compass = false under [agents."*"]'
        )
    if map_file is not None:
        return read_mapped(path, Path(map_file))
    unknown = f"{path} needs a map, as it is neither an MRCLAM folder nor a .pyfg file"
    if not names and path.suffix.casefold() not in (".zip", ".xlsx", ".xlsm"):
        raise NeedsMap(unknown)
    try:
        return read_log(path)
    except InputError as error:
        if path.suffix.casefold() == ".zip":  # which a map cannot read
            raise
        raise NeedsMap(f"{unknown}, nor a log ({error})") from None
