"""What every reader of a user's file shares."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ..schema import Doubt
from ..support.errors import ChannelWarning, InputError


@dataclass
class Reading:
    """The state of loading one scenario: its base folder, and what has been inferred so far.

    Attributes:
        notes: the remarks for the user, as an ordered set.
        revised: the latest version of the readers that may have changed what these files mean.
        accepted: the doubts that `channel.accept` lists.
    """

    folder: Path
    notes: dict[str, None] = field(default_factory=dict)
    revised: int = 1
    accepted: tuple[str, ...] = ()

    def note(self, text: str) -> None:
        self.notes[text] = None

    def revise(self, version: int, applies: bool = True) -> None:
        """Records that the readers before `version`, used by old results, may read otherwise."""
        if applies:
            self.revised = max(self.revised, version)

    def refusal(self, text: str) -> InputError:
        """The error for a file that stored results may rest on, since version 3 took it."""
        self.revise(4)
        return InputError(text)

    def doubt(self, name: Doubt, text: str) -> None:
        """Stops where a file may be right as it stands, but would give a wrong rate if not."""
        if name not in self.accepted:
            raise self.refusal(f'{text} To take it as it stands, add "{name}" to channel.accept.')
        self.note(f'{text.partition(". ")[0].rstrip(".")}. channel.accept has "{name}".')

    def path(self, key: str, name: str) -> Path:
        """Finds a file from the base folder, also if its name has Windows' backslashes or a ~."""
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
    """Turns whatever a library's reader raises on a damaged file into an `InputError`."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"(?!channel\b)")  # all but our own
            yield
    except (InputError, ChannelWarning):
        raise
    except (PermissionError, BlockingIOError) as error:
        raise InputError(
            f"{where}: it is locked, or you may not read it ({error.strerror}). Close it in other "
            "programs, and check its permissions."
        ) from error
    except MemoryError as error:
        raise InputError(f"{where}: there is too little memory to read it.") from error
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f"{where}: it is truncated or damaged ({cause}). Save it again."
        ) from error
