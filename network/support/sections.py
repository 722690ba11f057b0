"""Checks a table of settings, and words its first fault as one readable message."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from .errors import InputError, spelt, suggest


def not_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("write a number, not true or false")
    return value


def as_text(value: Any) -> Any:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    return str(value).strip() if isinstance(not_bool(value), str | int) else value


def one_of(*known: str) -> AfterValidator:
    """Accepts a known word in any letter case."""
    return AfterValidator(lambda word: spelt(word, known))


def on_error(message: str) -> WrapValidator:
    """Reports `message` in place of pydantic's errors, of which a union has one per member."""

    def check(value: object, handler: ValidatorFunctionWrapHandler) -> object:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(message) from None

    return WrapValidator(check)


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(not_bool)]
Whole = Annotated[int, BeforeValidator(not_bool)]
Text = Annotated[str, Field(min_length=1), BeforeValidator(as_text)]


def plain_key(key: Any) -> str:
    return re.sub(r"[\s-]+", "_", str(key).strip().lower())


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _any_letter_case(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        keys = [plain_key(key) for key in given]
        if twice := [key for key, count in Counter(keys).items() if count > 1]:
            raise ValueError(f"{twice[0]} is given twice, in different spellings. Keep one")
        return dict(zip(keys, given.values(), strict=True))


_Section = TypeVar("_Section", bound=Section)


def parse(section: type[_Section], document: Any, prefix: str = "") -> _Section:
    """Checks a document against a section, and reports its first fault by field."""
    try:
        return section.model_validate(document)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, and the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(_describe(section, fault, prefix)) from None


def _describe(section: type[Section], fault: Mapping[str, Any], prefix: str) -> str:
    path = fault["loc"]
    field = prefix + "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in path)
    field = field.lstrip(".") or "scenario"
    if fault["type"] == "extra_forbidden":
        return f"{field}: unknown key. {_cure_for_key(section, path)}"
    if fault["type"] == "missing":
        return f"{field}: this is required. Add it."
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] != "value_error":
        message = message.replace("Input should be", "make it").replace("tuple", "list")
        if fault["type"] == "model_type":
            message = f"make it a table, [{field}]"
        message = f"{str(fault['input'])[:60]} will not do: {message.replace('Tuple', 'the list')}"
    return f"{field}: {message}" + ("" if message[-1] in ".?" else ".")


def _cure_for_key(section: type[Section], path: tuple[int | str, ...]) -> str:
    key = str(path[-1])
    if len(path) > 1 and key in section.model_fields:
        return "It belongs at the top of the file, above the first [table]."
    here = section
    for step in path[:-1]:
        if isinstance(step, str):
            here = _section_in(here.model_fields[step].annotation) or here
    for name, field in section.model_fields.items():
        if (table := _section_in(field.annotation)) and key in table.model_fields:
            return f"It belongs in [{name}]."
    return suggest(key, here.model_fields)


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
