"""What every reader of a user's file shares."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ..support.errors import InputError


@dataclass(frozen=True)
class Reading:
    """The folder that paths count from, and what has been inferred so far."""

    folder: Path
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def path(self, key: str, name: str) -> Path:
        """Also finds a path that was written with Windows' backslashes, or with ~."""
        for spelling in (name, name.strip().replace("\\", "/")):
            try:
                if (path := self.folder / Path(spelling).expanduser()).is_file():
                    return path
            except (OSError, ValueError, RuntimeError):
                continue
        raise InputError(
            f"{key}: there is no file {self.folder / name}. Correct the path; it counts from the "
            "scenario file."
        )


@contextmanager
def guarded(where: str) -> Iterator[None]:
    """Around a library's reader. Each fails in its own ways on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f"{where}: it is truncated or damaged ({cause}). Save it again."
        ) from error
