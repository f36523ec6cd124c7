"""The tables of a study's report, each as a CSV file with every digit and as text for the page."""

import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qslice.files.spreadsheet import write_csv
from qslice.report.terminal import number
from qslice.studies.analysis import axes, provenance, quality, reads, scaling, times
from qslice.studies.analysis.sample import Row, StudySample
from qslice.studies.plan import spell_value
from qslice.studies.statistics import Estimate


class ReportColumn(NamedTuple):
    heading: str
    pattern: str | None = ","  # None for text
    has_interval: bool = False


class ReportEntry(NamedTuple):
    text: str
    interval: str = ""


_TEXTS = (
    "configuration against scenario objective aligned variant solver options encoding step method code status cause "
    "machine package version option second_option series value second_value reads_of found_by significant clock "
    "basis formulation integers inequalities"
)
_COUNTS = "runs scenarios problems cells reads threads failed better equal worse wins ties losses reads_on_target"
_COLUMNS = {
    **{key: ReportColumn(key.replace("_", " "), None) for key in _TEXTS.split()},
    **{key: ReportColumn(key.replace("_", " ")) for key in [*_COUNTS.split(), "couplings", "sweeps"]},
    **{key: ReportColumn(key, ".6g") for key in ("reference", "bound", "heuristic")},
    "alpha": ReportColumn("α", "g"),
    "chance": ReportColumn("chance", ".4g"),
    "best_known": ReportColumn("library's best", ".6g"),
    "valid": ReportColumn("valid runs"),
    "invalid": ReportColumn("found none"),
    "pending": ReportColumn("not yet run"),
    "without_allocation": ReportColumn("no valid allocation"),
    "valid_reads": ReportColumn("valid raw reads"),
    "runs_with_valid_read": ReportColumn("runs with a valid raw read"),
    "hits": ReportColumn("runs on target"),
    "unreached": ReportColumn("problems unreached"),
    "best_objective": ReportColumn("best objective", ".6g"),
    "best_total_cost": ReportColumn("best total cost", ".6g"),
    "ignores_terms": ReportColumn("ignores the extra terms", None),
    "valid_gap_percent": ReportColumn("gap of the valid runs, %", ".2f", True),
    "gap_kind": ReportColumn("kind of gap", None),
    "variables": ReportColumn("variables", ",.0f"),
    "sweeps_at_edge": ReportColumn("sweeps at the edge", None),
    "fitted_sizes": ReportColumn("sizes fitted"),
    "exponent": ReportColumn("exponent", ".2f", True),
    "rate": ReportColumn("exponential rate", ".2g", True),
    "least_coefficient": ReportColumn("least coefficient", ".3g"),
    "greatest_coefficient": ReportColumn("greatest coefficient", ".3g"),
    "coefficient_ratio": ReportColumn("their ratio", ".3g"),
    "raw_gap_percent": ReportColumn("gap of the best raw read, %", ".2f", True),
    "moved_rbs": ReportColumn("RBs moved", ",.1f", True),
    "time_ratio": ReportColumn("time over the fastest", ".3g"),
    "median_gap_percent": ReportColumn("median gap, %", ".2f"),
    "seconds": ReportColumn("seconds", ".3g"),
    "read_s": ReportColumn("seconds a read", ".3g"),
    "success_percent": ReportColumn("on target, %", ".3g"),
    "success_percent_low": ReportColumn("at least", ".3g"),
    "success_percent_high": ReportColumn("at most", ".3g"),
    "p_value": ReportColumn("p", ".2g"),
    "p_holm": ReportColumn("p, corrected", ".2g"),
    "gap_percent": ReportColumn("gap, %", ".2f", True),
    "gap_points": ReportColumn("gap, points", "+.2f", True),
    "sinr_db": ReportColumn("oriented SINR, dB", ".2f", True),
    "throughput_mbps": ReportColumn("throughput, Mbit/s", ",.1f", True),
    "solve_s": ReportColumn("seconds a run", ".3g", True),
    "valid_reads_percent": ReportColumn("valid raw reads, %", ".1f", True),
    "chain_breaks_percent": ReportColumn("broken chains, %", ".2f", True),
    "time_to_solution_s": ReportColumn("time to solution, s", ".3g", True),
}
_PROBLEM = "scenario objective alpha aligned variant"
_QUALITY = "gap_percent sinr_db throughput_mbps solve_s scenarios runs valid"
_RADIO = ("sinr_db", "throughput_mbps", "moved_rbs", "cells", "alpha", "aligned", "heuristic", "chance", "best_known")
_OF_THE_PLAN = ("configurations",)
_NOTHING = Estimate(None, None, None, 0)


class ReportTable(NamedTuple):
    columns: dict[str, ReportColumn]
    rows: Sequence[Row]

    def only(self, keys: Collection[str]) -> "ReportTable":
        return self._replace(columns={key: column for key, column in self.columns.items() if key in keys})

    def filled(self) -> "ReportTable":
        """For readers: without the columns in which no row has anything, or which only repeat a heading or a column."""

        def is_blank(value: Any) -> bool:
            return value.value is None if isinstance(value, Estimate) else value is None or value == ""

        kept = [key for key in self.columns if key != "gap_kind" and not all(is_blank(row[key]) for row in self.rows)]
        if "valid_gap_percent" in kept and all(row["valid"] == row["runs"] for row in self.rows):
            kept.remove("valid_gap_percent")
        if "best_total_cost" in kept and all(row["best_total_cost"] == row["best_objective"] for row in self.rows):
            kept.remove("best_total_cost")
        return self.only(kept)

    def flat_rows(self) -> list[dict[str, Any]]:
        """An estimate becomes three fields: `x`, `x_low` and `x_high`."""
        return [dict(zip(self._flat_header(), self._flat(row), strict=True)) for row in self.rows]

    def save(self, path: Path) -> None:
        write_csv(path, self._flat_header(), map(self._flat, self.rows))

    def entries(self, row: Row) -> list[tuple[ReportColumn, ReportEntry]]:
        return [(column, _entry(row[key], column)) for key, column in self.columns.items()]

    def _flat_header(self) -> list[str]:
        ends = {True: ("", "_low", "_high"), False: ("",)}
        return [key + end for key, column in self.columns.items() for end in ends[column.has_interval]]

    def _flat(self, row: Row) -> list[Any]:
        return [
            v for key, column in self.columns.items() for v in (row[key][:3] if column.has_interval else [row[key]])
        ]


def study_tables(sample: StudySample) -> dict[str, ReportTable]:
    """Of one of a study's parts, by the name of the CSV file."""
    cases = times.by_scenario(sample)
    layouts = {
        "summary": (
            quality.summary(sample),
            f"configuration {_QUALITY} invalid failed pending encoding valid_gap_percent ignores_terms moved_rbs",
        ),
        "paired": (
            quality.paired(sample),
            "configuration gap_points sinr_db throughput_mbps better equal worse without_allocation",
        ),
        "pairwise": (
            quality.pairwise(sample),
            "configuration against wins ties losses gap_points p_value p_holm significant",
        ),
        "convergence": (times.convergence(sample), "configuration seconds gap_percent runs"),
        "axes": (axes.axes(sample), f"option series value {_QUALITY} valid_reads_percent moved_rbs"),
        "axis_pairs": (
            axes.axis_pairs(sample),
            f"option second_option series value second_value {_QUALITY} valid_reads_percent moved_rbs",
        ),
        "reads": (
            reads.reads(sample),
            "configuration reads_of reads valid_reads valid_reads_percent chain_breaks_percent runs "
            "runs_with_valid_read valid",
        ),
        "steps": (reads.steps(sample), "configuration reads_of step gap_percent runs valid"),
        "times": (times.times(sample, cases), "configuration time_to_solution_s runs hits problems unreached"),
        "read_times": (
            reads.read_times(sample),
            "configuration time_to_solution_s read_s reads reads_on_target success_percent problems unreached "
            "success_percent_low success_percent_high clock",
        ),
        "profiles": (times.profiles(cases), f"{_PROBLEM} configuration time_ratio median_gap_percent"),
        "sizes": (quality.sizes(sample), f"configuration cells {_QUALITY} variables"),
        "scaling": (
            scaling.scaling(sample),
            "configuration basis variables problems unreached sweeps sweeps_at_edge time_to_solution_s exponent rate "
            "fitted_sizes",
        ),
        "formulations": (
            reads.formulations(sample),
            "scenario configuration formulation integers inequalities variables couplings least_coefficient "
            "greatest_coefficient coefficient_ratio valid_reads_percent raw_gap_percent gap_percent",
        ),
        "references": (
            provenance.references(sample),
            f"{_PROBLEM} cells reference status found_by bound best_known heuristic chance variables",
        ),
        "by_scenario": (
            cases,
            f"{_PROBLEM} configuration runs valid best_objective gap_percent sinr_db throughput_mbps hits "
            "time_to_solution_s best_total_cost",
        ),
        "failures": (provenance.failures(sample), "scenario configuration runs cause"),
        "configurations": (provenance.configurations(sample), "configuration solver method options code"),
        "machines": (provenance.machines(sample), "machine threads runs"),
        "versions": (provenance.versions(sample), "package version runs"),
    }
    return {name: _table(sample, rows, keys.split()) for name, (rows, keys) in layouts.items()}


def _table(sample: StudySample, rows: Sequence[Row], keys: Sequence[str]) -> ReportTable:
    columns = {key: _COLUMNS[key] for key in keys if sample.has_radio or key not in _RADIO}
    families = dict.fromkeys(key for row in rows for key in row if key.startswith("violations_"))
    columns |= {key: ReportColumn(f"reads that broke {key.removeprefix('violations_')}") for key in families}
    gaps = [key for key in keys if "gap_" in key]
    columns |= {
        key: columns[key]._replace(heading=columns[key].heading.replace("gap", sample.gap_name)) for key in gaps
    }
    if gaps:
        columns["gap_kind"] = _COLUMNS["gap_kind"]
    kind = "to chance" if sample.has_radio else "relative"
    return ReportTable(columns, [dict.fromkeys(families) | row | {"gap_kind": kind} for row in rows])


def joined_tables(parts: Sequence[Mapping[str, ReportTable]]) -> dict[str, ReportTable]:
    """The rows of a study's parts, one after the other. `gap_kind` tells them apart."""
    joined = {}
    for name in parts[0]:
        columns = {key: column for part in parts for key, column in part[name].columns.items()}
        blank = {key: _NOTHING if column.has_interval else None for key, column in columns.items()}
        rows = [blank | row for part in (parts[:1] if name in _OF_THE_PLAN else parts) for row in part[name].rows]
        joined[name] = ReportTable(columns, rows)
    return joined


def _spell(value: float | None, pattern: str) -> str:
    if value is None:
        return "–"
    if math.isinf(value):
        return "unbounded" if value > 0 else "−unbounded"
    if isinstance(value, int):
        return format(value, pattern)
    return (f"{value:,.0f}" if abs(value) >= 999.5 and pattern == ".3g" else number(value, pattern)).replace("-", "−")


def _entry(value: Any, column: ReportColumn) -> ReportEntry:
    if isinstance(value, bool):
        return ReportEntry("yes" if value else "no")
    if column.pattern is None:
        return ReportEntry("–" if value is None else spell_value(value))
    if not isinstance(value, Estimate):
        return ReportEntry(_spell(value, column.pattern))
    middle, low, high = (_spell(end, column.pattern) for end in value[:3])
    return ReportEntry(middle, "" if value.low is None or value.low == math.inf else f"{low} to {high}")
