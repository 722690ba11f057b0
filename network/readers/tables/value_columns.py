"""Works out the quantity, the line and the direction of each column in a table by tone."""

import re
from collections import defaultdict
from typing import NamedTuple

from ...display.text import some_of
from ...scenario import DIRECTIONS, Direction
from ...support.errors import InputError
from ...support.limits import check_channel_size
from ..reading import Reading
from .line_names import is_summary, name_key, respelt
from .other_traces import NO_LEVEL, NOISE_WORDS, check_are_lines, may_be_noise
from .table_files import Table, plain_word

NOISE = "qln"
DIRECTION_WORDS: dict[str, Direction] = {
    **dict.fromkeys(("us", "up", "upstream", "u", "ul", "uplink"), "upstream"),
    **dict.fromkeys(("ds", "down", "downstream", "d", "dl", "dn", "downlink"), "downstream"),
}
_START, _END = r"(?<![^\W_])", r"(?![^\W_])"
_WAY = "us|ds|ul|dl|dn|up|down|upstream|downstream|uplink|downlink"
# No line has such a name. G.997 runs the words together, as in HLOGpsds.
_QUANTITIES = "hlog|qln|bits|snrm?|hlin|aln|psd|(?:el)?fext|xlog|xlin|xtalk|crosstalk"
_QUANTITY = re.compile(rf"(?i){_START}({_WAY})?({_QUANTITIES})(?:ps)?({_WAY})?{_END}")
_BITS = re.compile(rf"(?i){_START}bit(s?[ _]?(allocation|loading|load|table)s?)?{_END}")
_FUSED = re.compile(r"(?i)^(hlog|qln|snr|bits(?=\d))")
_UNIT = re.compile(rf"(?i){_START}(dbm[\W_]?hz|db){_END}")
_DIRECTION = re.compile(rf"(?i){_START}({_WAY}){_END}")
_SURE_DIRECTION = re.compile(rf"(?i)(?:up|down)(?:stream|link)|{_START}[ud][sl]\W*+$|^ds{_END}")
# A line might have one of these in its name, as "Power Street" does.
_OTHER = (
    "noise|margin|phase|angle|delay|power|dbm|tss|next|time|timestamp|date|band|index|idx|row|no|nr"
    "|total|sum|mean|average|avg|median"
)
_NO_BITS = "gains?|gainsps[ud]s|attenuation|loss|magnitude"


class _Heading(NamedTuple):
    quantity: str
    name: str
    direction: str


def _trimmed(name: str) -> str:
    return " ".join(re.sub(r"\( ?\)|\[ ?\]", "", name).split()).strip(" _:")


def _parsed(heading: str) -> _Heading:
    heading = _BITS.sub("bits", heading)
    name = _trimmed(_UNIT.sub("", _QUANTITY.sub("", heading)))
    if found := _QUANTITY.search(heading):
        way = (found[1] or found[3] or "").lower()
        return _Heading(found[2].lower(), name, DIRECTION_WORDS.get(way, ""))
    return _Heading("", name, "")


def quantity_in(heading: str) -> str:
    return _parsed(heading).quantity


def _spaced(headings: dict[int, str], word: str) -> dict[int, str]:
    """Splits headings such as `qln1` into quantity and line. Alone, `hlog1` can name a line."""
    fused = {i: _FUSED.match(text) for i, text in headings.items() if not quantity_in(text)}
    if all(found is None or found[0].lower() == word for found in fused.values()):
        return headings
    return headings | {i: _FUSED.sub(r"\g<0> ", headings[i]) for i in fused}


def _with_directions(headings: dict[int, _Heading]) -> dict[int, _Heading]:
    """A word is a direction if it is the whole name, or its opposite is there, or it is `A DS`."""
    split, ways = {}, defaultdict(set)
    letters_only = {heading.name.lower() for heading in headings.values()} <= {"u", "d", ""}
    for index, heading in headings.items():
        word, rest = heading.name if letters_only and heading.quantity else "", ""
        if found := _DIRECTION.search(heading.name):
            word, rest = found[0], _trimmed(_DIRECTION.sub("", heading.name, count=1))
        if word and not heading.direction:
            split[index] = heading._replace(name=rest, direction=DIRECTION_WORDS[word.lower()])
            ways[name_key(rest)].add(split[index].direction)
    return headings | {
        i: own
        for i, own in split.items()
        if not own.name
        or len(ways[name_key(own.name)]) > 1
        or _SURE_DIRECTION.search(headings[i].name)
    }


def _with_noise_named(
    headings: dict[int, _Heading], table: Table, reading: Reading
) -> dict[int, _Heading]:
    """Takes `Noise` or `Noise A` for the quiet-line noise, and stops at what else may be it."""
    if any(own.quantity == NOISE for own in headings.values()):
        return headings
    names, named = {name_key(own.name) for own in headings.values()} | {""}, {}
    for index, own in headings.items():
        heading = table.headings[index]
        if own.quantity not in ("", "psd", "aln") or not may_be_noise(table, index):
            continue
        rest = _trimmed(NOISE_WORDS.sub("", own.name))
        if rest == own.name or "dbm" in rest.lower():
            raise reading.refusal(
                f"{table.where}: the column '{heading}' could be the noise. If it is, call it "
                "`qln`, and give it in dBm/Hz. If it is a line, call it `hlog`. If not, remove it."
            )
        way = _DIRECTION.search(rest)
        if name_key(_trimmed(_DIRECTION.sub("", rest))) not in names:
            rest = way[0] if way else ""  # as in `Background noise`
        reading.revise(4)
        reading.note(f"{table.where}: '{heading}' is read as the noise.")
        named[index] = own._replace(quantity=NOISE, name=rest)
    return headings | named


def _plain_lines(table: Table, headings: dict[int, _Heading], word: str) -> list[int]:
    """Returns the columns that stand for lines. A column with no digits is taken for remarks."""
    others = _OTHER if word == "hlog" else f"{_OTHER}|{_NO_BITS}"
    other = re.compile(rf"(?<![^_])({others}|unnamed_\d+)(?![^_])")
    names = {plain_word(heading.name) for heading in headings.values()} | {""}
    lines = []
    for index, heading in headings.items():
        rest, count = other.subn("", plain_word(heading.name))
        is_other = heading.quantity or (count and plain_word(rest) in names)
        if not is_other and (
            table.is_empty(index) or re.search(r"\d", "".join(table.texts(index)))
        ):
            lines.append(index)
    return lines


def value_columns(
    table: Table, keys: list[int | None], word: str, reading: Reading
) -> dict[tuple[str, str], dict[str, int]]:
    """Maps (line, direction), either maybe empty, to the columns of `word` and of the noise."""
    others = [index for index in range(len(table.words)) if index not in keys]
    texts = _spaced({i: table.headings[i] for i in others if table.words[i]}, word)
    headings = {index: _parsed(text) for index, text in texts.items()}
    if word == "hlog":
        headings = {i: own for i, own in headings.items() if not NO_LEVEL.search(texts[i])}
        reading.revise(4, len(headings) < len(texts))
        headings = _with_noise_named(headings, table, reading)
    headings = _with_directions(headings)
    reading.revise(4, any(own.direction for own in headings.values()))
    wanted = (word, NOISE) if word == "hlog" else (word,)
    used = {i: heading.quantity for i, heading in headings.items() if heading.quantity in wanted}
    totals = {index for index in used if is_summary(headings[index].name)}
    if any(used[index] == word and headings[index].name for index in used.keys() - totals):
        used = {index: quantity for index, quantity in used.items() if index not in totals}
        reading.revise(3, bool(totals))
    stated = {i: headings[i].name for i, quantity in used.items() if quantity == word}
    check_are_lines(table, stated, True, reading)
    if not stated:
        lines = _plain_lines(table, headings, word)
        check_are_lines(table, {i: headings[i].name for i in lines}, False, reading)
        used |= dict.fromkeys(lines, word)
        if names := list(dict.fromkeys(filter(None, (headings[i].name for i in lines)))):
            reading.note(f"{table.where}: these columns are read as lines: {some_of(names, 12)}.")
    is_reinterpreted = len(used) < len(headings) or any(
        own.direction
        or own.quantity not in ("", *table.words[i].split("_"))
        or own.name in ("U", "D")
        for i, own in headings.items()
    )
    reading.revise(2, is_reinterpreted)
    places = [(quantity, headings[index].direction) for index, quantity in used.items()]
    spelt = respelt([headings[index].name for index in used], places, table.where, reading)
    name_of = dict(zip(used, spelt, strict=True))
    columns: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for index in others:
        if index in used:
            own = columns[name_of[index], headings[index].direction]
            if own.setdefault(used[index], index) != index:
                raise table.twins(own[used[index]], index)
        elif table.words[index] or not table.is_empty(index):
            label = repr(table.headings[index]) if table.headings[index] else index + 1
            reading.note(f"{table.where}: the column {label} is unused.")
    if word not in used.values():
        raise table.lacks(f"name the column of values `{word}`")
    return _with_noise_paired(columns, table)


def _with_noise_paired(
    columns: dict[tuple[str, str], dict[str, int]], table: Table
) -> dict[tuple[str, str], dict[str, int]]:
    """Pairs noise with Hlog. One with no name or direction serves each Hlog without its own."""
    check_channel_size(table.where, 1, len({name for name, _ in columns} - {""}))
    paired = {key: dict(own) for key, own in columns.items() if set(own) != {NOISE}}
    for (name, direction), own in columns.items():
        if set(own) != {NOISE}:
            continue
        if direction and "hlog" in columns.get((name, ""), ()):  # one Hlog for both directions
            both = paired.pop((name, ""), None)
            paired |= {(name, way): dict(both) for way in DIRECTIONS if both}
        served = [
            values
            for (line, way), values in paired.items()
            if name in (line, "") and direction in (way, "")
        ]
        if not served:
            raise InputError(
                f"{table.where}: '{table.headings[own[NOISE]]}' has no Hlog of its name. Add it. "
                "If that name is a unit, give the noise in dBm/Hz."
            )
        for values in served:
            values.setdefault(NOISE, own[NOISE])
    return paired
