"""The arrays of an HDF5 file. MATLAB and Octave store their axes in reverse, and say so."""

from typing import Any

import h5py

from .stored import COMPLEX_FIELDS, Stored, in_memory, stored_range, without_numbers

_AXIS_BY_LABEL = {"rx": "rx", "receiver": "rx", "tx": "tx", "transmitter": "tx"}
_NO_NUMBERS = ("MATLAB_empty", "MATLAB_object_decode")


def arrays_in_hdf5(file: h5py.File, matlab: bool) -> list[Stored]:
    stored: list[Stored] = []
    # Octave makes each variable a group, which holds its `type` and its `value`.
    octave_types: dict[str, str] = {}

    def visit(path: str, item: Any) -> None:
        if isinstance(item, h5py.Group) and "OCTAVE_NEW_FORMAT" in item.attrs:
            type_name: Any = item["type"]
            empty = "OCTAVE_EMPTY_MATRIX" in item.attrs
            octave_types[path] = "empty" if empty else type_name[()].decode()
            if octave_types[path] in ("cell", "struct") and "/" not in path:
                sizes: Any = item.get("value/dims")
                shape = () if sizes is None else tuple(sizes[()].tolist())[::-1]
                stored.append(without_numbers(path, shape, octave_types[path]))
        if not isinstance(item, h5py.Dataset) or path.startswith("#"):
            return
        parent, _, leaf = path.rpartition("/")
        if path.partition("/value")[0] in octave_types:
            if parent in octave_types and leaf == "value":
                variable = _octave_variable(parent, item, octave_types[parent])
                stored.append(variable._replace(alias=path.replace("/", ".")))
        elif parent not in octave_types:
            marked = matlab or "MATLAB_class" in item.attrs
            stored.append(_dataset(path.replace("/", "."), item, marked))
            stored.extend([] if marked else _attributes(stored[-1].name, item))

    file.visititems(visit)
    return stored if matlab else stored + _attributes("", file)


def _attributes(owner: str, item: Any) -> list[Stored]:
    """A number among them may be the noise, or the spacing of the tones."""
    names = [name for name in item.attrs if item.attrs.get_id(name).dtype.kind in "iuf"]
    return [in_memory(f"{owner}@{name}", item.attrs[name]) for name in names]


def _octave_variable(path: str, item: Any, type_name: str) -> Stored:
    name = path.replace("/value/", ".").replace("/", ".")
    if type_name.endswith("range"):
        return stored_range(name, *(float(item[()][key]) for key in ("base", "limit", "increment")))
    if type_name.endswith(("matrix", "scalar")):
        return _dataset(name, item, reverse=True)
    return without_numbers(name)


def _dataset(name: str, item: Any, reverse: bool) -> Stored:
    shape = tuple(item.shape or ())[:: -1 if reverse else 1]
    text = item.attrs.get("MATLAB_class") == b"char" or any(k in item.attrs for k in _NO_NUMBERS)
    # A dataset may point into other files, which a channel has no reason to do.
    if text or item.shape is None or item.external or item.is_virtual:
        return without_numbers(name, shape)
    if h5py.check_ref_dtype(item.dtype):  # how MATLAB holds the members of both
        return without_numbers(name, shape, "cell" if "MATLAB_class" in item.attrs else "struct")
    fields = set(item.dtype.names or ())
    parts = next((pair for pair in COMPLEX_FIELDS if set(pair) == fields), None)

    def load() -> Any:
        array = item[()]
        array = array[parts[0]] + 1j * array[parts[1]] if parts else array
        return array.T if reverse else array

    kind, axes = "c" if parts else item.dtype.kind, "" if reverse else _labelled_axes(item)
    unit = _text(item.attrs.get("units", item.attrs.get("unit", "")))
    return Stored(name, shape, kind, load, unmarked=not (reverse or axes), axes=axes, unit=unit)


def _text(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _labelled_axes(item: Any) -> str:
    """Returns the axis order from the dimension labels, or "" if they do not name rx and tx."""
    # h5py's `dims` crashes the process if this attribute is damaged.
    stated = item.attrs.get("DIMENSION_LABELS", ())
    labels = [_text(own).lower().removesuffix("s") for own in stated]
    axes = [_AXIS_BY_LABEL.get(label, "tone") for label in labels]
    return ",".join(axes) if sorted(axes) == ["rx", "tone", "tx"] else ""
