"""Other formats as missions."""

from os import PathLike
from pathlib import Path

from cvxloc.io.formats.mrclam import read_mrclam
from cvxloc.io.formats.pyfg import read_pyfg
from cvxloc.io.text.encoding import os_errors
from cvxloc.mission.mission import Mission
from cvxloc.problem.errors import InputError


def convert(source: str | PathLike[str], *, compass: bool = True) -> Mission:
    """Read an original MRCLAM folder or a .pyfg file. Its `warnings` say what had to be assumed.

    Neither has a compass, so headings are borrowed from the reference. With `compass=False` none
    is: the mission has the robots' own turn rates, and bearings from the bow.
    """
    path = Path(source)
    with os_errors("read", path):
        path.stat()
    if path.is_dir():
        return read_mrclam(path, compass)
    if path.suffix.casefold().strip() == ".pyfg":
        return read_pyfg(path, compass)
    raise InputError(f"{path} is neither an MRCLAM folder nor a .pyfg file")
