"""The names in a model file. They tell lines, tones and scales, so a solution reads on its own."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from ...formulations.models.tone_model import ToneModel
from ...formulations.models.values import named_variables
from ...network.scenario import Scenario
from ...network.support.arrays import IDLE
from ..whole.rescaling import Rescaled

IDLE_WORD = "idle"
# Ends the word that stands in a pattern without lines, which is only padding.
PADDING_MARK = "."
# Those of 48 that have one for each slot.
SLOT_VARIABLES = ("power", "bits")
BINARIES = ("pattern_used", "assigned")
# The other columns that our models, and Pyomo's writers, may have.
HELPERS = ("least_rate_mbps", "segment", "beyond_mbps", "ONE_VAR_CONSTANT")
SCALING_LEGEND = "x.mul2p40 is x * 2^40, x.div2p40 is x / 2^40, and x.below7 is 7 - x."
_SCALED = re.compile(r"(?P<name>.+)\.(?P<how>mul2p|div2p|below|belowminus)(?P<number>\d{1,20})")
_PLAIN_NAME = re.compile(rf"(?!{IDLE_WORD}$)\w{{1,16}}", re.ASCII)
# What a reader of LP or MPS takes for a keyword, or for the start of a number.
_KEYWORDS = (
    "m(in|ax)(imi[sz]e|imum)?|s_?t_?|subject|such|to|that|bounds?|free|end|bin(s|ary|aries)?"
    "|gen(s|erals?)?|int(s|egers?)?|semis?|sos[12]?|s[12]|partial|lazy|user|delayed|cuts?|pwl(obj)?"
    "|constraints?|name|rows|columns|rhs|ranges|marker|endata|objsense|indicators"
)
_UNSAFE = re.compile(
    rf"(?i)(?:{'|'.join((_KEYWORDS, *BINARIES, *SLOT_VARIABLES, *HELPERS))})(?:\(|$)"
    r"|inf|nan|e(?![a-df-z])|[^a-z]|p2mp"
)
# CBC reads names of up to 100 letters, and Pyomo and the scale add to ours.
_LONGEST = 64


def line_words(scenario: Scenario) -> list[str]:
    """A word for each line that every file format can hold."""
    return [
        name if _PLAIN_NAME.fullmatch(name) else f"{re.sub(r'[^A-Za-z0-9]', '_', name)[:12]}.{n}"
        for n, name in enumerate(scenario.lines)
    ]


def _plain(name: str) -> str:
    """`tier['A+']` gives `tier(A_)`. It has no stop, so one can mark what we append."""
    bracketed = re.sub("['\"]", "", name).replace("[", "(").replace("]", ")")
    return re.sub(r"[^\w,()]", "_", bracketed, flags=re.ASCII)[:_LONGEST]


def _apart(word: str, taken: dict[str, int]) -> str:
    count = taken[word.lower()] = taken.get(word.lower(), 0) + 1
    return word if count == 1 else f"{word}.{count}"


def column_words(names: Iterable[str]) -> dict[str, str]:
    """The word for each of the user's variables, whatever their order."""
    taken: dict[str, int] = {}
    plain = {name: _plain(name) for name in sorted(names)}
    safe = {name: f"x_{word}" if _UNSAFE.match(word) else word for name, word in plain.items()}
    return {name: _apart(word, taken) for name, word in safe.items()}


def _scaled(word: str, offset: float, scale: float) -> str:
    if scale < 0:
        return f"{word}.below{'minus' * (offset < 0)}{abs(offset):.0f}"
    exponent = round(math.log2(scale))
    return f"{word}.{'div' if exponent > 0 else 'mul'}2p{abs(exponent)}" if exponent else word


def unscaled(column: str, value: float) -> tuple[str, float]:
    """The word and the value of the variable that a column stands for."""
    if (found := _SCALED.fullmatch(column)) is None:
        return column, value
    how, number = found["how"], int(found["number"])
    if how.startswith("below"):
        return found["name"], (number if how == "below" else -number) - value
    return found["name"], math.ldexp(value, min(number, 400) * (1 if how == "div2p" else -1))


def labeller(model: ToneModel, rescaled: Rescaled) -> Callable[[Any], str]:
    """Names the columns and rows of a model whose `rescaled` parts are in place."""
    layout, patterns = model.layout, model.layout.choices.lines[:, 1:]
    words = [*line_words(layout.problem.scenario), IDLE_WORD]
    word_of_line = dict(zip(layout.line_of, words, strict=False))
    own = {id(var): var.name for var in named_variables(model)}
    of_name = column_words(own.values())
    labels = {key: of_name[name] for key, name in own.items()}
    for (_, name), copy in rescaled.copies.items():
        # Beside rows that could not be read, the file has both. Otherwise it has only the copy.
        labels[id(copy.solver)] = _scaled(of_name[name], copy.offset, copy.scale)
        labels[id(copy.solver if rescaled.is_tied else copy.user)] += ".copy"
    taken: dict[str, int] = {}

    def parts_of(name: str, index: tuple[Any, ...]) -> list[object]:
        if name == "pattern_used":
            unit, choice = index
            lines = patterns[unit, choice]
            if lines.max() == IDLE:
                return [unit, f"none.{choice}{PADDING_MARK}"]
            return [unit, *(words[n] for n in lines)]
        if name in SLOT_VARIABLES:
            tone, choice, group = index
            return [tone, words[patterns[layout.unit_of_tone[tone], choice, group]], choice]
        return [word_of_line.get(part, part) for part in index]

    def label(item: Any) -> str:
        if id(item) not in labels:
            name, index = item.parent_component().name, item.index()
            if not item.is_variable_type():
                labels[id(item)] = _apart(_plain(rescaled.names.get(id(item)) or item.name), taken)
            elif index is None:
                labels[id(item)] = name
            else:
                parts = parts_of(name, index if isinstance(index, tuple) else (index,))
                labels[id(item)] = f"{name}({','.join(map(str, parts))})"
        return labels[id(item)]

    return label
