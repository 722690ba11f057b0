"""Tells the columns of a table by tone that are no lines: phases, reflections, limits and noise."""

import re

import numpy as np

from ...support.errors import InputError
from ..reading import Reading
from .table_files import Table, plain_word

# These are no levels in dB, whatever stands beside them: `S21(DEG)`, `re:S21`, `Hlog phase`.
NO_LEVEL = re.compile(
    r"(?i)°|(?<![^\W_])(?:(?:deg|rad|re|im|real|imag|arg|abs)[(:]|(?:deg(?:rees?)?|rad(?:ians?)?|re"
    r"|im|real|imag(?:inary)?|lin(?:ear)?|v?swr|ohms?|ns)\W*+$)|^hlog[ _]phase\W*+$"
)
NOISE_WORDS = re.compile(
    r"(?i)(?:quiet[\W_]?line[\W_]?)?(?:noise|awgn|\bn0\b)(?:[\W_]?(?:psd|floor|level))?"
)
_NO_NOISE_WORDS = re.compile(r"(?i)mask|tx|transmit|signal")
_PSD_UNIT = re.compile(r"(?i)dbm[\W_]?hz")
# A cable's lowest tones lose far less than this, and a signal is stronger.
_HIGHEST_NOISE_DB = -80
# A line could have one of these in its name, but then its neighbours would have it too.
_TRACE_WORD = re.compile(
    "phase|angle|return|rl|reflection|next|limit|mask|spec|m(in|ax)(imum)?|std(ev)?|[rt]x|[bg]i"
    "|[km]?hz|freq(uency)?"
)
_NEVER_A_LINE = {"return_loss", "reflection", "next"}
_MATRIX_ENTRY = re.compile(r"(?<![^_])[sh](?:[dcs]{2})?_?([1-9])_?([1-9])(?![^_])")


def may_be_noise(table: Table, column: int) -> bool:
    """By its unit, by its level, or by its name unless its level says otherwise."""
    heading = table.headings[column]
    if table.is_empty(column) or _NO_NOISE_WORDS.search(heading):
        return False
    try:
        values = table.numbers(column, "dbm/hz")
    except InputError:
        values = np.array([])
    # 0 and about −96 are codes for "not measured".
    values = values[~np.isnan(values) & (values != 0) & (np.abs(values + 96.15) > 0.2)]
    if NOISE_WORDS.search(heading) or _PSD_UNIT.search(heading):
        return not (values > _HIGHEST_NOISE_DB / 2).any()
    return bool(values.size and values.max() < _HIGHEST_NOISE_DB)


def check_are_lines(table: Table, names: dict[int, str], is_stated: bool, reading: Reading) -> None:
    """Stops where columns may be traces of one line. If `is_stated`, their headings say Hlog."""
    words = {index: plain_word(name) for index, name in names.items()}
    each = {index: set(word.split("_")) for index, word in words.items()}
    shared = set.intersection(*each.values()) if each else set()
    trace = re.compile("min|max|[rt]x") if is_stated else _TRACE_WORD
    doubtful = [index for index, own in each.items() if any(map(trace.fullmatch, own - shared))]
    if not is_stated:
        doubtful += [index for index, word in words.items() if word in _NEVER_A_LINE]
        entries = {i: found for i, word in words.items() if (found := _MATRIX_ENTRY.search(word))}
        is_numbering = any(re.fullmatch(r"[sh]\d0?", word) for word in words.values())
        if not is_numbering and (len(entries) > 1 or any(e[1] == e[2] for e in entries.values())):
            doubtful += entries
    if doubtful:
        listed = " and ".join(repr(table.headings[i]) for i in list(dict.fromkeys(doubtful))[:4])
        cure = "Remove" if is_stated else "Put `hlog` or `bits` into each line's heading, or remove"
        raise reading.refusal(
            f"{table.where}: {listed} could be a line, or another trace such as a phase, a "
            f"reflection or a limit. {cure} the columns that are no lines."
            + " Rename those that are."
            * is_stated
        )
