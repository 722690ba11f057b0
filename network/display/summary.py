"""A list of facts, which is shown as one line, as text, as HTML or as a pandas table."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from .html import html_table

if TYPE_CHECKING:
    import pandas as pd


class Fact(NamedTuple):
    """One with a `phrase` is also in the summary of one line. `value` is its figure, unrounded."""

    label: str
    text: str
    phrase: str = ""
    value: float | None = None


class Summary(NamedTuple):
    title: str
    facts: Sequence[Fact]
    notes: Sequence[str] = ()

    def phrases(self) -> list[str]:
        return [fact.phrase for fact in self.facts if fact.phrase]

    def lines(self) -> list[str]:
        return [f"{fact.label:<16} {fact.text}" for fact in self.facts]

    def html(self) -> str:
        return html_table(self.title, (fact[:2] for fact in self.facts), notes=self.notes)

    def to_frame(self) -> "pd.DataFrame":
        """The title and the notes are rows too, so that no caveat is lost."""
        import pandas as pd

        notes = " ".join(filter(None, self.notes))
        facts = [Fact("Summary", self.title), *self.facts, *[Fact("Notes", notes)] * bool(notes)]
        frame = pd.DataFrame(facts, columns=pd.Index(Fact._fields)).set_index("label")
        return frame.drop(columns="phrase").astype({"value": float})
