"""The unit of a table's shares, as its headings, its title or its values state it. None means that they state none."""

import re
from collections.abc import Collection, Sequence
from itertools import takewhile

from qslice.core.errors import InputError
from qslice.core.validation import shortened
from qslice.files.fields import words
from qslice.files.table import Row, Table

UNIT_NAMES = {
    "rbs": "base RBs",
    "blocks": "blocks of each slice's own width",
    "percent": "percentages of the grid",
    "fraction": "fractions of the grid",
    "mhz": "MHz",
    "khz": "kHz",
}
ADVICE = f"if they are shares of the band, give their unit with --unit {'|'.join(UNIT_NAMES)}"

_UNITS = {
    "rbs": r"[pn]?rbs?|resource blocks?",
    "blocks": r"(?<!resource )blocks?",
    # An RRM policy ratio is a percentage of the PRBs (3GPP TS 28.541).
    "percent": r"percent(?:ages?)?|per cent|pct|prozent|pourcent(?:age)?|porcentaje|\w*policy ?\w* ?ratio",
    "fraction": r"fractions?|frac|proportions?",
    "mhz": r"mhz|megahertz",
    "khz": r"khz",
}
_UNIT = re.compile(r"\b(?:" + "|".join(f"(?P<{unit}>{pattern})" for unit, pattern in _UNITS.items()) + r")\b")
_NO_SHARE = (
    r"[kmg]?(?:bps|bits?(?: s)?)|[kmg]b(?: s)?|dbm?|users|ues|subscribers|erlangs?|watts?|ghz|subcarriers|per ?mille"
)
_NOT_OF_THE_BAND = re.compile(rf"\b(?:{_NO_SHARE})\b")
# Words that leave the unit open, and those that describe a slice and not its numbers.
_NEUTRAL = re.compile(
    r"\b(?:shares?|values?|amount|quota|size|count|num|number|no|n|of|in|the|per|cell|slice|slot|grid|base|total"
    r"|allocation|allocated|assigned|reserved|demand|anteil|anzahl|wert|part"
    r"|needed|required|requested|guaranteed|granted|dedicated|configured|planned|target|used|budget|alloc|nb"
    r"|min|minimum|max|maximum|avg|mean|dl|ul|downlink|uplink|nr|physical"
    r"|embb|urllc|mmtc|miot|v2x|scs|numerology|mu|μ|sst)\d*\b|\b\d+\b"
)
_SIZE = re.compile(r"\b\d+ ?(?:[kmg]hz|percent|per cent)\b")  # as in "the 10 MHz carrier" and "video (30 kHz)"
_ANY_UNIT = f"(?:{_NO_SHARE}|{'|'.join(_UNITS.values())})"
_ONLY_UNIT = re.compile(_ANY_UNIT)
_STATED_IN_TITLE = re.compile(rf"\b(?:in|as|as a|units?|number of) {_ANY_UNIT}\b|^{_ANY_UNIT}(?=$| of | per | by )")
_NAME_AND_UNIT = re.compile(r"(.*?[^\s_])[\s_]*([(\[][^()\[\]]*[)\]]|%|(?<=[\s_])[^\s_]+)")
_NUMBER_AND_UNIT = re.compile(r"(.+?)\s*(%|p?rbs?|[mk]hz)", re.IGNORECASE)


def _spelled(text: str) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|P?RB|MHz)", " ", text[:1000].replace("kHz", "khz"))
    return _SIZE.sub(" ", " ".join(words(text.replace("%", " percent ").replace("‰", " permille "))))


def _units_in(text: str) -> set[str]:
    units = {str(found.lastgroup) for found in _UNIT.finditer(text)}
    return units - {"rbs"} if units & {"percent", "fraction"} else units  # "per cent of the PRBs"


def heading_unit(text: str) -> str | None:
    """`text` is a heading without its slice's name. Raises InputError unless it is understood."""
    spelled = _spelled(text)
    units, rest = _units_in(spelled), _UNIT.sub(" ", spelled)
    if units in ({"percent"}, {"fraction"}):
        return units.pop()
    if units in ({"mhz"}, {"khz"}):
        rest = re.sub(r"\b(?:bandwidth|bw|width|spectrum|bandbreite)\b", "", rest.replace("scs", "spacing"))
    if len(units) > 1 or _NEUTRAL.sub("", rest).strip():
        raise InputError(f"{shortened(text.strip())} is not known as a unit of shares; {ADVICE}")
    return next(iter(units), None)


def is_unit(field: str) -> bool:
    return bool(_ONLY_UNIT.fullmatch(_spelled(field).strip().removeprefix("in ")))


def corner_unit(field: str) -> str:
    """The words of units in the heading above a table's names, as in "cell (MHz)"."""
    return " ".join(word for word in re.findall(rf"\b{_ANY_UNIT}\b", _spelled(field)) if word != "block")


def split_headings(fields: Sequence[str]) -> list[tuple[str, str]]:
    """Names of cells, each with its unit if all of them end in one, as "North (MHz)" does."""
    parts = [_NAME_AND_UNIT.fullmatch(field[:1000]) for field in fields]
    split = [(found[1], found[2]) for found in parts if found and is_unit(found[2]) and corner_unit(found[2])]
    return split if len(split) == len(fields) else [(field, "") for field in fields]


def unit_column(header: Row, rows: Sequence[Row], taken: Collection[int]) -> int | None:
    """The column that is headed unit, or that holds nothing but units."""
    for column, field in enumerate(header.fields):
        fields = (row.field(column) for row in rows)
        if column not in taken and (words(field) in (["unit"], ["units"]) or all(map(is_unit, fields))):
            return column
    return None


def only_states_unit(text: str) -> bool:
    """Whether `text` can stand beside a slice's name in its heading, as in iot_prbs."""
    return not _NEUTRAL.sub("", re.sub(rf"\b(?:{_NO_SHARE})\b", "", _UNIT.sub("", _spelled(text)))).strip()


def title_unit(table: Table, header: Row) -> str | None:
    """What titles and footnotes, comments included, say of the unit. Raises InputError if that is unclear."""
    found: dict[str, int] = {}
    lines = list(enumerate(table.text.rstrip().split("\n"), 1))
    footnotes = takewhile(lambda line: not re.search(r"[,;|\t ]\W*\d", line[1]), reversed(lines[header.line :]))
    for line, text in [*lines[: header.line - 1], *footnotes]:
        if re.search(r"(?i)(?:hz|%|bps|dbm?)[)\]]?\"?\s*[:=,;|\t]\s*\"?\d", text):  # a setting, and its value
            continue
        phrases = [_spelled(phrase).strip() for phrase in re.split(r"[,;|\t(\[]", text[:1000])]
        stated = [match[0] for phrase in phrases for match in _STATED_IN_TITLE.finditer(phrase)]
        units = _units_in(" ".join(stated))
        mentioned = _units_in(" ".join(phrases)) - {"rbs", "blocks", "khz"}
        if _NOT_OF_THE_BAND.search(_UNIT.sub("", " ".join(stated))) or mentioned - units:
            raise InputError(f"line {line}: the note {shortened(text.strip(',; '))} leaves the unit in doubt; {ADVICE}")
        found |= dict.fromkeys(units, line)
    if len(found) > 1:
        raise InputError(f"line {max(found.values())}: the notes name {len(found)} units; {ADVICE}")
    return next(iter(found), None)


def split_unit(field: str) -> tuple[str, str | None]:
    """The field "4 MHz" gives "4" and "mhz"."""
    parts = _NUMBER_AND_UNIT.fullmatch(field) if len(field) < 100 else None
    return (parts[1], heading_unit(parts[2].lower())) if parts else (field, None)
