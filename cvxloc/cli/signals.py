"""Ctrl-C and SIGTERM, both as a KeyboardInterrupt, so that files are cleaned up after either."""

import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_ECHO = 1.0  # seconds within which a second signal is the same request, as `timeout` sends two


class Signals:
    """The handler of both signals while a command runs.

    Attributes:
        received: the first signal, if any came.
    """

    def __init__(self) -> None:
        self.received: int | None = None
        self._first, self._waits, self._ignores = 0.0, False, False

    @contextmanager
    def handled(self) -> Iterator[None]:
        is_main = threading.current_thread() is threading.main_thread()
        earlier = {
            number: signal.signal(number, self._handle)
            for number in (signal.SIGINT, signal.SIGTERM)
            if is_main and signal.getsignal(number) not in (signal.SIG_IGN, None)
        }
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)

    def _handle(self, number: int, frame: object) -> None:
        if self.received is None:
            self.received, self._first = number, time.monotonic()
            if not self._waits:
                raise KeyboardInterrupt
        elif not self._ignores and time.monotonic() - self._first > _ECHO:
            raise KeyboardInterrupt

    def between(self, steps: Iterable[int]) -> Iterator[int]:
        """Let the first signal wait for the end of a step, as compiled code may lose an exception.

        It does not wait for the first step, which may be the whole log.
        """
        try:
            for step in steps:
                yield step
                self._waits = True
                if self.received is not None:
                    break
        finally:
            self._waits = False
        if self.received is not None:
            raise KeyboardInterrupt

    def ignore_more(self) -> None:
        """The command is saving its work, and then ends."""
        self.received, self._ignores = self.received or signal.SIGINT, True
