"""Checks the size of a Touchstone file, and rewrites its text so that scikit-rf reads it right."""

import re
from dataclasses import dataclass, field

from ...support.errors import InputError
from ...support.limits import MAX_LINES, check_channel_size
from ..reading import Reading

_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))
_NO_NUMBER = re.compile(r"(?i)[^-+.,\d\senaif]")
_DECIMAL_COMMAS = re.compile(r"(?:\s*+[-+]?\d++(?:,\d++)?(?:[eE][-+]?\d++)?(?!\S))*+")
_MODES = re.compile(r"(?i)(?:[sdc]\d++(?:,\d++)?\s*+)++")
_NOISE_ROW = 5
_IMPEDANCE = re.compile(r"(?i)\s*+port\s++impedance(.*)")
_NUMBER = re.compile(r"(?<![\d.])\d++(?:[.,]\d++)?(?:[eE][-+]?\d++)?")


def check_ports(where: str, count: str) -> int:
    if not count.isdecimal() or len(count) > 9 or int(count) > 4 * MAX_LINES:
        raise InputError(f"{where}: it has {count[:20]} ports, and the limit is {4 * MAX_LINES}.")
    return int(count)


def _with_decimal_points(text: str) -> str:
    return text.replace(",", ".") if _DECIMAL_COMMAS.fullmatch(text) else text


def _values(text: str) -> set[float]:
    return {float(number.replace(",", ".")) for number in _NUMBER.findall(text)}


def _inert(comment: str) -> str:
    """Rewrites a comment, since scikit-rf takes one that begins with Port or Gamma for data."""
    comment = comment.replace("!", " ")  # many would take scikit-rf long
    is_keyword = comment.lower().startswith((" port", " gamma"))
    return f"!:{comment}" if is_keyword else f"!{_with_decimal_points(comment)}"


@dataclass
class Tidy:
    """Normalises a Touchstone file in one pass over its rows.

    Attributes:
        frequencies: those of a two-port in Touchstone 1. scikit-rf takes all rows after a falling
            frequency for noise parameters, so it is given a count in their place.
    """

    where: str
    reading: Reading
    ports: int
    comments: list[str] = field(default_factory=list)
    frequencies: list[float] = field(default_factory=list)
    _keywords: dict[str, str] = field(default_factory=dict)
    _marks: set[str] = field(default_factory=set)
    _numbers: int = 0
    _points: int = 0
    _has_impedances_among_data: bool = False
    _stated_ohm: list[str] = field(default_factory=list)

    def text(self, text: str) -> str:
        rows, impedances, in_information_block = [], {}, False
        mode_order = None
        for number, row in enumerate(text.split("\n"), start=1):
            row, mark, comment = row.strip().partition("!")
            if row.lower().startswith(("[begin information]", "[end information]")):
                in_information_block = row.lower().startswith("[begin")
            elif in_information_block:
                continue
            elif row.startswith("#"):
                rows.append(self._option_line(row[1:]))
            elif row.startswith("["):
                mode_order = len(rows) if row.lower().startswith("[mixed-mode order]") else None
                rows.append(self._keyword(row))
            elif mode_order is not None and _MODES.fullmatch(row):
                rows[mode_order] += f" {row}"  # scikit-rf reads only the keyword's own row
            elif row:
                rows.append(self._data(row.rstrip(), number))
            elif mark:
                self.comments.append(comment)
                if _IMPEDANCE.match(comment):
                    impedances[len(rows)] = comment
                    self._has_impedances_among_data |= self._points > 0
                rows.append(_inert(comment))
        if "#" not in self._keywords:
            raise InputError(
                f"{self.where}: it has no option line. Add one, such as `# MHz S MA R 50`."
            )
        for index, row in self._port_impedances(impedances).items():
            rows[index] = row
        if self._is_symmetric:
            # The order means nothing then, and scikit-rf would misread one of the two.
            order = "[two-port data order]"
            rows = [f"{order} 12_21" if row.lower().startswith(order) else row for row in rows]
        return "\n".join(rows) + "\n"

    def _port_impedances(self, comments: dict[int, str]) -> dict[int, str]:
        """Picks the comments that are data: HFSS lists the ports' impedances at each frequency."""
        rests = {i: _IMPEDANCE.sub(r"\1", text).replace("!", " ") for i, text in comments.items()}
        lists = [i for i, rest in rests.items() if len(_NUMBER.findall(rest)) > 1 or not rest]
        if not self._has_impedances_among_data and self._points > 1:
            lists = []
        if 0 < len(lists) < self._points:
            raise InputError(
                f"{self.where}: its comments give port impedances at {len(lists)} of its "
                f"{self._points} frequencies. Export it again, renormalised to one impedance."
            )
        if lists and len(lists) >= self._points > 0:
            kept = lists[-self._points :]
            self.reading.revise(3, not comments[kept[0]].lower().startswith(" port impedance"))
            return {i: "! Port Impedance " + _with_decimal_points(rests[i]) for i in kept}
        stated = " ".join([*self._stated_ohm, self._keywords.get("reference", "")])
        for index, rest in rests.items():
            if _values(rest.rpartition(":")[2]) - _values(stated) - {0}:
                self.reading.doubt(
                    "impedance",
                    f"{self.where}: the comment '{comments[index].strip()[:60]}' contradicts the "
                    "option line's impedance. If the comment is right, correct that line.",
                )
                break
        return {}

    @property
    def _is_symmetric(self) -> bool:
        return self._keywords.get("matrix format") in ("lower", "upper")

    def _option_line(self, line: str) -> str:
        """Puts the options in the one order that scikit-rf takes. The format allows any."""
        if "#" in self._keywords:
            return ""
        self._keywords["#"] = line
        words, ordered = line.lower().replace(",", ".").split(), []
        for choices in _OPTIONS:
            ordered.append(next((word for word in words if word in choices), choices[0]))
            words = [word for word in words if word != ordered[-1]]
        if words and (words[0] != "r" or len(words) < 2):
            raise InputError(
                f"{self.where}: its option line has '{words[0][:20]}'. Write it as "
                "`# MHz S MA R 50`."
            )
        self._stated_ohm = words[1:] or ["50"]
        return " ".join(["#", *ordered, "r", *self._stated_ohm])

    def _keyword(self, row: str) -> str:
        key, _, value = row[1:].lower().partition("]")
        self._keywords[key] = value = value.strip()
        if key == "number of ports":
            self.ports = check_ports(self.where, value)
        elif key == "number of frequencies":
            check_channel_size(self.where, int(value[:18]), 1)
        elif key == "network data":
            self._numbers = 0  # the rows before it were impedances
        return row

    def _data(self, row: str, number: int) -> str:
        if _NO_NUMBER.search(row):
            raise InputError(
                f"{self.where}: row {number}, '{row[:30]}', is not all numbers. If it is a "
                "comment, begin it with !."
            )
        words = self._with_points(row, number).split()
        if "noise data" in self._keywords:
            return ""
        entries = self.ports * (self.ports + 1) // 2 if self._is_symmetric else self.ports**2
        points, within = divmod(self._numbers, 1 + 2 * entries)
        if self.ports == 2 and not within and not self._keywords.get("version", "").startswith("2"):
            frequency = float(words[0])
            if len(words) == _NOISE_ROW and points and frequency <= self.frequencies[-1]:
                self._keywords["noise data"] = ""
                self.reading.note(f"{self.where}: noise parameters, from row {number}, are unused.")
                return ""
            self.frequencies.append(frequency)
            words[0] = str(points)
        if self.ports and not within:
            self._points = points + 1
            check_channel_size(self.where, self._points, 1)
        self._numbers += len(words)
        return " ".join(words)

    def _with_points(self, row: str, number: int) -> str:
        self._marks.update(mark for mark in ".," if mark in row)
        if len(self._marks) > 1 or ("," in row and not _DECIMAL_COMMAS.fullmatch(row)):
            raise InputError(
                f"{self.where}: by row {number}, its commas could mark decimals, or thousands, or "
                "stand between numbers. Write decimal points, and spaces between the numbers."
            )
        if "," in row:
            self.reading.note(f"{self.where}: its commas are read as decimal points.")
        return row.replace(",", ".")
