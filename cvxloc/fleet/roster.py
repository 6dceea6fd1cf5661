"""`fleet.toml`: the fleet's key, and each agent's address.

No message quotes a value from the file, as any of them could be a misplaced key.
"""

import ipaddress
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cvxloc.io.text.encoding import os_errors
from cvxloc.io.text.names import fold, tidy
from cvxloc.problem.errors import InputError, listing
from cvxloc.windows.onboard.air import name_code

Address = tuple[str, int]

_LARGEST = 1 << 20  # bytes


@dataclass(frozen=True)
class Roster:
    key: str = field(repr=False)
    addresses: Mapping[str, Address]

    def member(self, name: str) -> str:
        """The name as the file spells it."""
        for member in self.addresses:
            if fold(member) == fold(tidy(name)):
                return member
        raise InputError(f"{name!r} is not in the fleet; its agents are {listing(self.addresses)}")


def read_roster(path: Path) -> Roster:
    entries = _parse(path)
    key, agents = entries.pop("key", None), entries.pop("agents", None)
    if not isinstance(key, str) or not key.strip():
        raise InputError(f'{path} has no key; put key = "a long shared secret" above [agents]')
    if not isinstance(agents, dict) or not agents:
        raise InputError(f'{path} needs [agents], with lines such as auv1 = "127.0.0.1:47001"')
    if entries:
        raise InputError(f"{path} has {listing(entries)}, but takes only key and [agents]")
    addresses: dict[str, Address] = {}
    taken: dict[object, str] = {}
    for name, text in ((tidy(name), text) for name, text in agents.items()):
        if not name or (address := _address(text)) is None:
            raise InputError(
                f"{path}: the address of {name!r} must be one computer's IP address and a port, "
                'such as "127.0.0.1:47001"'
            )
        for what, mark in (("address", address), ("name", name_code(name))):
            if mark in taken:
                raise InputError(
                    f"{path}: {name} needs another {what}, to tell it from {taken[mark]}"
                )
            taken[mark] = name
        addresses[name] = address
    if len({":" in host for host, _ in addresses.values()}) > 1:
        raise InputError(f"{path}: the addresses must be all IPv4 or all IPv6")
    return Roster(key, addresses)


def _parse(path: Path) -> dict[str, Any]:
    with os_errors("read", path), path.open("rb") as file:
        data = file.read(_LARGEST + 1)
    if len(data) > _LARGEST:
        raise InputError(f"{path} is too large to be a list of agents")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except UnicodeError:
        raise InputError(f"{path} is not text in UTF-8; save it as that") from None
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at line \d+, column \d+\)$", str(error))
        raise InputError(
            f"{path} is not valid TOML{place[0] if place else ''}; the key and each address go "
            "in straight quotes, and each name comes once"
        ) from None


def _address(text: object) -> Address | None:
    """Names are not looked up, as that could wait for ever or lead elsewhere."""
    found = (
        re.fullmatch(r"\[?(.+?)\]?:([0-9]{1,5})", text.strip()) if isinstance(text, str) else None
    )
    if found is None or not 0 < int(found[2]) < 2**16:
        return None
    try:
        host = ipaddress.ip_address("127.0.0.1" if found[1].lower() == "localhost" else found[1])
    except ValueError:
        return None
    return None if host.is_unspecified or host.is_multicast else (str(host), int(found[2]))
