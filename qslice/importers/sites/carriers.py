"""The carrier of each cell in a table of sites. Cells on different carriers do not interfere."""

import re
from collections.abc import Collection, Iterable, Sequence

from qslice.core.errors import InputError
from qslice.core.validation import shortened
from qslice.files.fields import plain_value
from qslice.files.table import Row
from qslice.importers.columns import named_column
from qslice.importers.headings import heading_words

Carrier = tuple[str, ...]  # a value for each column of carriers

_CARRIER_HEADING = re.compile(
    r"arfcn|a rfcn|earfc|gscn|bcch|fr[eé]q|frecuencia|carrier|porteuse|portadora|träger|pasmo"
    r"|(?<!broad)(?<!base)(?<!hus)(?<!ur)band(?:s|e|es|a|as|id|no|name|class|ind\w*|[du]l)?\d*\b"
    r"|\b(?:[du]l|rf)?(?:channel|chan|kanal|canal)(?:no|num|number|[du]l)?\b|\b(?:fc|spectrum|point a)\b|^[mg]hz$"
)
# Headings such as "carrier bandwidth" and "frequency priority" describe a carrier, and do not say which it is.
_OTHER_QUANTITY = re.compile(
    r"width|\bbw\b|breite|largeur|ancho|sub ?carrier|spacing|\bscs\b|power|pwr|\bdbm?\b|prio|offset|reuse|hopping"
    r"|aggregation|count|\bnum(?:ber)? of\b|^(?:num|nb|no of|n) |\bcarriers\b|\bchannels\b|load|traffic|util|quality"
    r"|model|inter ?freq|intra ?freq|interference|\bpci\b|update|base band|broad band|guard|backhaul"
    r"|sector ?carrier"
)
_MOST_CARRIERS = 20  # a column with a new value in each of more rows names cells, whatever its heading
_UPLINK = re.compile(r"\bul|ul\b|up ?link")
_BAND_MHZ = "450|600|700|800|850|900|1500|1700|1800|1900|2100|2300|2500|2600|3500|3600|3700|4900"
_CARRIER_VALUE = re.compile(
    rf"n\d{{1,3}}|(?i:band ?n?\d{{1,3}}|(?:[lnug]|lte|nr|umts|gsm|dcs|[ft]dd|[2-5]g)[ _-]?(?:{_BAND_MHZ})"
    r"|(?:[4-9]\d\d|\d{4,5})(?:[.,]\d+)? ?mhz|[\d.,]+ ?ghz)"
)
_DECORATION = re.compile(r"^(?:band ?n?|[bn]) ?(?=\d)|(?<=\d) ?mhz$")
_UNKNOWN = ("-", "–", "—", "?", "none", "null", "nan", "na", "n/a", "#n/a", "unknown")


def carrier_columns(header: Row, rows: Sequence[Row], taken: Collection[int | None], named: Sequence[str]) -> list[int]:
    """The `named` columns, or else all whose heading or values tell of a channel number, a frequency or a band."""
    if named:
        return [named_column(header, name, "--carrier-column") for name in named if name != "none"]
    found: list[int] = []
    uplinks: list[int] = []
    for column, field in enumerate(header.fields[:1000]):
        words, values = heading_words(field), {row.field(column) for row in rows} - {""}
        is_identifier = len(values) == len(rows) > _MOST_CARRIERS and not re.search("rfcn|bcch", words)
        if column in taken or is_identifier or _OTHER_QUANTITY.search(words):
            continue
        if _CARRIER_HEADING.search(words) or (values and all(map(_CARRIER_VALUE.fullmatch, values))):
            (uplinks if _UPLINK.search(words) else found).append(column)
    return found or uplinks


def parse_carrier(field: str) -> str:
    """One spelling for "B3", "Band 3" and "3.0". Empty if the field names no carrier."""
    value = plain_value(field)
    return "" if value in _UNKNOWN else plain_value(_DECORATION.sub("", value))


def check_one_carrier_each(carriers: Iterable[Carrier]) -> None:
    """Rows of "800/1800" and of "1800" are neither on one carrier nor on two."""
    for values in zip(*set(carriers), strict=True):
        value_with: dict[str, str] = {}
        for value in sorted(set(values)):
            for part in _listed(value):
                if (other := value_with.setdefault(part, value)) != value:
                    raise InputError(
                        f"the carriers {shortened(other)} and {shortened(value)} overlap; give each carrier a row of "
                        "its own, keep one kind of row with --where COLUMN=VALUE, or link all cells with "
                        "--carrier-column none"
                    )


def _listed(value: str) -> list[str]:
    is_spaced_list = re.fullmatch(r"[a-z]*\d+(?: [a-z]*\d+)+", value)
    parts = value.split() if is_spaced_list else re.split(r"[/,;+&|]", value.strip("[]"))
    return [parse_carrier(part.strip(" '\"")) for part in parts if re.search(r"\d(?!g\b)", part)]
