"""Array types."""

from typing import Any, TypeVar

from numpy.typing import NDArray

# The names tell the reader the element type. NumPy's stubs lose track of it too often to check it.
Floats = NDArray[Any]
Complexes = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Groups = tuple[tuple[int, ...], ...]

IDLE = -1

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    """A read-only view, so that cached tables cannot go stale."""
    view = array.view()
    view.flags.writeable = False
    return view
