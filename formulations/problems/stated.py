"""What a problem's variants add to its model, as a formulation."""

from weakref import WeakKeyDictionary

from ...network.support.errors import UnsupportedError
from ..base import Problem, adds_rows
from ..linear.formulation import Formulation
from ..models.origin import origin_of
from ..variants.records import RecordedWithRows, is_built_in
from .downstream_power import build_outline

_known: WeakKeyDictionary[Problem, Formulation] = WeakKeyDictionary()


def stated_formulation(problem: Problem, model: object = None) -> Formulation:
    """Builds a model to read it from, the first time, unless one is given."""
    with_rows = [variant for variant in problem.all_variants if adds_rows(variant)]
    if not with_rows:
        return Formulation()
    unread = Formulation(unread=tuple(variant.name for variant in with_rows))
    users = [variant for variant in with_rows if not is_built_in(variant)]
    if recorded := [variant for variant in users if isinstance(variant, RecordedWithRows)]:
        stored = recorded[0].formulation
        return stored if stored is not None and recorded == users else unread
    if problem not in _known:
        try:
            _known[problem] = origin_of(problem, model or _model_to_read(problem)).stated
        except UnsupportedError:  # the model is too large to build
            _known[problem] = unread
        except AttributeError as error:
            if "OutlineModel" not in str(error):
                raise
            _known[problem] = unread  # a variant needs more than the outline has
    return _known[problem]


def _model_to_read(problem: Problem) -> object:
    """An outline is far quicker to build, but a user's variant may need more."""
    if problem.has_budgets and all(map(is_built_in, problem.all_variants)):
        return build_outline(problem)
    return problem.model()
