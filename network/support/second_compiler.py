"""A second process, which compiles into the cache the kernels that this one may need next.

Numba compiles one function at a time, so only another process can use another core.
"""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

# It reads a kernel's name from each line, and answers with a line when that kernel is cached.
_PROGRAM = """
import pkgutil, sys
for name in sys.stdin:
    pkgutil.resolve_name(name.strip()).prepare()
    print(flush=True)
"""
# The process waits this long for more work, since a new one would compile the shared steps again.
_LINGER_S = 5.0


class SecondCompiler:
    """Each kernel is claimed once, by this process or the other. A failure there is harmless."""

    def __init__(self) -> None:
        self._claims: dict[str, threading.Event] = {}
        self._thread: threading.Thread | None = None
        self._is_asked = threading.Event()

    def claim(self, name: str) -> threading.Event:
        """Keeps the other process from the kernel. The event waits for any work on it there."""
        free = threading.Event()
        free.set()
        return self._claims.setdefault(name, free)

    def start(self, missing: Callable[[], Iterable[str]]) -> None:
        """Compiles what `missing` lists, until no kernel of those is left unclaimed."""
        self._is_asked.set()
        # Where Python is embedded, the executable is some other program.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        is_busy = self._thread is not None and self._thread.is_alive()
        if is_python and not is_busy and self._next_of(missing):
            self._thread = threading.Thread(target=self._feed, args=(missing,), daemon=True)
            self._thread.start()

    def _next_of(self, missing: Callable[[], Iterable[str]]) -> str | None:
        return next((name for name in missing() if name not in self._claims), None)

    def _awaited(self, missing: Callable[[], Iterable[str]]) -> str | None:
        self._is_asked.clear()
        if name := self._next_of(missing):
            return name
        return self._awaited(missing) if self._is_asked.wait(_LINGER_S) else None

    def _feed(self, missing: Callable[[], Iterable[str]]) -> None:
        with suppress(OSError), _start_process() as process:
            assert process.stdin and process.stdout
            atexit.register(process.kill)
            while name := self._awaited(missing):
                done = threading.Event()
                if self._claims.setdefault(name, done) is not done:
                    continue
                try:
                    process.stdin.write(f"{name}\n".encode())
                    if not process.stdout.readline():
                        break
                finally:
                    done.set()
            process.kill()  # a forked child may hold its input open


def _start_process() -> "subprocess.Popen[bytes]":
    # With one thread it starts no third process.
    environment = {**os.environ, "NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=environment,
    )


@cache
def second_compiler(process: int) -> SecondCompiler:
    """There is one for each process, since a forked child inherits it without its thread."""
    return SecondCompiler()
