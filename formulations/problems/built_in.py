"""What the five problems share beyond their base class, which cannot import the variants."""

from contextlib import suppress

from ...network.schema import VariantsSpec
from ...network.support.errors import UnsupportedError
from ..base import Problem, Variant
from ..own_vectoring import OwnVectoring
from ..robust import channels_of
from ..variants.records import stated_variants


class BuiltInProblem(Problem):
    """A problem that follows the [variants] table of its scenario."""

    def __post_init__(self) -> None:
        """A user's function runs at once, since a setting that it reads may soon change."""
        super().__post_init__()
        if isinstance(own := self.vectoring, OwnVectoring) and own.function is not None:
            with suppress(UnsupportedError):  # that is for a solve to say
                for each in channels_of(self):
                    own.table(each.scenario, self.groups_on)

    def _variants_from(self, keys: VariantsSpec) -> list[Variant]:
        return stated_variants(keys)
