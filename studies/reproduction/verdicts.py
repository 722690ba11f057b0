"""The verdict on one of the paper's claims, on one channel."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...validation.report import Interval
from ..reporting.exhibits import Exhibit

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "cannot be judged on this channel"
# In the grid, for a binder that the claim is not about.
APART = "outside its premise"


class Claim(NamedTuple):
    claim: str
    paper: str
    ours: str
    criterion: str
    verdict: str


class Finding(NamedTuple):
    """A claim with the figure that decides it, so that binders can be compared.

    Attributes:
        range_text: takes the least and the most of that figure.
        figures: its value, or both ends of its interval, or nothing if it is unknown.
        premise: which binders the claim is about, if not all, as in "binders whose lengths differ".
        applies: whether this channel is one of those.
    """

    claim: Claim
    range_text: str
    figures: Sequence[float]
    premise: str = ""
    applies: bool = True


def verdict(holds: object, decidable: object = True) -> str:
    return UNDECIDED if not decidable else HOLDS if holds else FAILS


def either(holds: object, fails: object) -> str:
    """For a criterion with room between the two, in which the claim cannot be judged."""
    return verdict(holds, holds or fails)


def at_most(figure: Interval, limit: float) -> str:
    return either(figure.high <= limit, figure.low > limit)


def claims_table(claims: Sequence[Claim], across_binders: Mapping[str, str]) -> Exhibit:
    caption = "Each verdict is computed from its criterion, and the criteria are ours."
    header, rows = ["Claim", "The paper", "Ours", "Criterion", "Verdict"], claims
    if across_binders:
        caption += (
            " Ours and the verdict are for this channel. Across binders is for those of the grid, "
            "on thinned tones. It names each place to which the claim does not carry over on some "
            "seed, and its dB are mean crosstalk against the 1% worst case. The paper reports on "
            "one measured binder, and makes no claim about these."
        )
        header.append("Across binders")
        rows = [[*claim, across_binders[claim.claim]] for claim in claims]
    return Exhibit("claims", "Claims: where they hold", caption, header, rows, wordy=True)
