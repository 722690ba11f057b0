"""Recognises files that we do not read, so that a refusal can say what they seem to be."""

import re

_TABLE = (
    "Give a table with a column `tone` or `freq_hz`, and columns such as `bits us` and `bits ds`"
)
# No scenario file or result matches any of these.
_KINDS = {
    r'"(?:bits|hlog|qln|snr)"\s*+:\s*+\{\s*+"(?:down|up)stream"': (
        "a modem's statistics in JSON, such as OpenWrt's `ubus call dsl statistics` prints. We do "
        f"not know which tones its values stand for. {_TABLE}"
    ),
    r"^[ \t]*+(?:tone|bin)s?[ \t]++\d++[ \t]*+-[ \t]*+\d++[ \t]*+:": (
        "a modem's dump with a range of tones in each row. We do not know how its values are "
        f"packed, or which direction they are of. {_TABLE}"
    ),
    r"^[ \t]*+(?:Bits Array [DU]S|HLOG [DU]S Array|BAT Bins per Group):": (
        "a Fritz!Box's support data, whose lists have one value for a group of tones. "
        f"{_TABLE}, and set channel.tones_per_row"
    ),
    r"^[ \t]*+nReturn=-?\d": (
        "a Lantiq modem's output, but with no list that we read. Add what `dsl_cmd` prints for "
        "`g997dhlogg` and `g997dqlng`, or for `g997bang`"
    ),
    r"^[ \t]*+(?:Status:[ \t]++Showtime|tone number {2}|(?:us|ds):[ \t]*+\(\d)": (
        "a Broadcom modem's output, but with no list that we read. Add what `xdslctl info` prints "
        "for `--Hlog` and `--QLN`, or for `--Bits`, just as it prints it"
    ),
    r"^[ \t]*+(?:tone|bin|(?:sub)?carrier|freq)\w*+ ++[a-z(\[][^\n,;\t=]*+"
    r"\n[-= \n]*+\d++[.,]?\d*+ ": (
        "a table or a modem's dump with only spaces between its columns. "
        f"{_TABLE} or `hlog`, with commas between the cells"
    ),
}


def foreign_kind(text: str) -> str:
    """Says what a text seems to be and what we need in its place, or returns "" if unknown."""
    kinds = (kind for mark, kind in _KINDS.items() if re.search(mark, text, re.I | re.M))
    return next((f"it seems to be {kind}." for kind in kinds), "")
