"""Gathering links as a table gives them, one direction at a time, into one weight for each pair of cells."""

import math
import re
from pathlib import Path
from statistics import fmean

from qslice.core import limits
from qslice.core.errors import InputError
from qslice.core.validation import shortened
from qslice.files.fields import Names, parse_real
from qslice.files.text import inform, warn
from qslice.importers.headings import heading_with_unit, heading_words
from qslice.options.tables import LinkOptions
from qslice.slicing.model.parts import MAX_LINK_WEIGHT

_NO_WEIGHT = re.compile(r"\b(?:dbm?|distances?|dist|km|metres|meters|path ?loss|rsrp)\b")
# Levels and ratios that are given in dB, whether or not the heading says so.
_IN_DECIBELS = re.compile(
    r"rsrp|rsrq|rssi|rscp|sinr|cinr|c2i|c2a|rx ?lev|path ?loss|decibel|attenuation|isolation"
    r"|carrier (?:to )?interference"
    r"|\b(?:avg|mean|min|max)?(?:c ?(?:to|over)? ?i|c a|cir|sir|snr|ec ?(?:io|no|n0))(?:avg|mean|min|max|dbm?)?\d*\b"
    r"|signal (?:level|strength|to)|(?:rx|received) (?:power|level)|(?:coupling|link) (?:loss|gain)|\bdb[mwi]?\b"
)
# How often a level was passed is a weight like any other count.
_HOW_OFTEN = re.compile(r"prob|\bprb? ?c|percent|pct|count|samples|share|fraction")
_MERGES = {"mean": fmean, "max": max, "sum": sum}
_LARGE_WEIGHT = 10.0

Weights = dict[tuple[int, int], float]  # by the cells' indices, the lower first


def parse_weight(field: str, mark: str | None) -> float:
    """Zero or more. 40% is 0.4."""
    number = field.removesuffix("%").rstrip()
    try:
        weight = parse_real(number, mark) / (1 if number == field else 100)
    except InputError as error:
        advice = "" if "--decimal" in str(error) else "; give a positive number, or remove the link"
        raise InputError(f"the weight {error}{advice}") from None
    if weight < 0:
        raise InputError(f"the weight {field!r} is negative; a weight is a ratio of powers, so convert any dB")
    if weight > MAX_LINK_WEIGHT:
        raise InputError(f"the weight {field!r} is over the limit of {MAX_LINK_WEIGHT:g}; scale the weights down")
    return weight


def is_measure(text: str) -> bool:
    """Whether a heading names a distance or a level, which is neither a cell nor a weight."""
    return bool(_NO_WEIGHT.search(heading_with_unit(text)))


def check_weight_heading(text: str) -> None:
    words = f"{heading_with_unit(text)}, {heading_words(text)}"
    if _IN_DECIBELS.search(words) and not (_HOW_OFTEN.search(words) or "%" in text):
        raise InputError(
            f"{shortened(text)} is no weight, but a level or a ratio in dB: a weight grows in proportion to the "
            "interference, so a carrier-to-interference ratio of x dB is a weight of 10^(-x/10). Convert the values "
            "and head them weight, or read plain links with --weight-column none"
        )
    if is_measure(text):
        raise InputError(
            f"{shortened(text)} is no weight: a weight grows in proportion to the interference; convert the values, "
            "or read plain links with --weight-column none"
        )


class LinkCollector:
    def __init__(self, path: Path, cells: Names, options: LinkOptions) -> None:
        self.cells, self.options, self._path = cells, options, path
        self._first: dict[tuple[int, int], tuple[float, int]] = {}
        self._further: dict[tuple[int, int], list[float]] = {}
        self._first_unknown: tuple[int, str] | None = None
        self._unknown_links = 0

    def add(self, line: int, one: int, other: int, weight: float) -> None:
        pair = (one, other) if one < other else (other, one)
        if pair not in self._first:
            if len(self._first) == limits.MAX_LINKS:
                raise InputError(f"the links are over the limit of {limits.MAX_LINKS:,}")
            self._first[pair] = weight, line
        elif self.options.merge_weights:
            self._further.setdefault(pair, []).append(weight)
        elif not math.isclose(self._first[pair][0], weight):
            earlier, earlier_line = self._first[pair]
            raise InputError(
                f"the link of {self.cells.names[one]!r} and {self.cells.names[other]!r} has the weight {weight:.15g} "
                f"here and {earlier:.15g} on line {earlier_line}; join them with --merge-weights mean|max|sum"
            )

    def add_unknown(self, line: int, name: str, links: int = 1) -> None:
        """Count links to a cell that the shares do not have."""
        self._first_unknown = self._first_unknown or (line, name)
        self._unknown_links += links

    def finish(self, description: str) -> Weights:
        """Says how the table was read."""
        if self._first_unknown:
            line, name = self._first_unknown
            if not self.options.drop_unknown:
                raise InputError(
                    f"line {line}: {self.cells.describe_unknown(name)}; {self._unknown_links:,} link(s) in all lead to "
                    "cells without shares; if those lie outside the area, drop them with --drop-unknown"
                )
            dropped = f"dropped {self._unknown_links:,} link(s) to cells without shares"
            warn(self._path, f"{dropped}, the first on line {line}, to {shortened(name)}")
        weights = {pair: weight for pair, (weight, _) in sorted(self._first.items())}
        for pair, further in self._further.items():
            weights[pair] = _MERGES[str(self.options.merge_weights)]([weights[pair], *further])  # type: ignore[operator]
        largest = max(weights.values(), default=0)
        if self.options.normalise and largest:
            weights = {pair: weight / largest for pair, weight in weights.items()}
            description += f", divided by {largest:g}"
        elif largest > _LARGE_WEIGHT:
            warn(self._path, f"weights reach {largest:g}, where adjacent sectors have 1; --normalise scales them to 1")
        weights = {pair: weight for pair, weight in weights.items() if weight}
        inform(self._path, f"{len(weights):,} link(s) in {description}")
        if not weights:
            warn(self._path, "holds no links")
        return weights
