"""A report's tables for booktabs, to be taken into a paper with \\input."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from qslice.report.study.latex_text import escaped
from qslice.report.study.tables import ReportColumn, ReportEntry, ReportTable
from qslice.studies.analysis.sample import StudySample
from qslice.studies.statistics import Estimate

_MOST_ROWS = 200  # a tabular does not break across pages, and TeX cannot hold one of thousands
_HEADING_CHARACTERS, _TEXT_CHARACTERS, _MOST_TEXT_LINES = 10, 24, 8
_ONLY_IN_CSV = {"rate", "fitted_sizes"}  # so that `scaling` fits a page
_ALWAYS_SHOWN = ("configuration", "against", "series", "value", "step", "cause")


def table_latex(table: ReportTable) -> str:
    """A column of text that is the same in every row becomes a comment. An interval stands under its value."""
    if not table.rows:
        return _tabular(["The study has no rows for this table."], "l", ["no rows"], [])
    table = table.only(table.columns.keys() - _ONLY_IN_CSV).filled()
    entries = [dict(zip(table.columns, table.entries(row), strict=True)) for row in table.rows[:_MOST_ROWS]]
    constant = {
        key: entries[0][key][1].text
        for key, column in table.columns.items()
        if column.pattern is None
        and key not in _ALWAYS_SHOWN
        and len({row[key] for row in entries}) == 1 < len(entries)
    }
    shown = {key: column for key, column in table.columns.items() if key not in constant}
    comments = [f"In every row, {table.columns[key].heading}: {escaped(text)[:200]}" for key, text in constant.items()]
    rows = [[_cell(*row[key]) for key in shown] for row in entries]
    if more := len(table.rows) - len(rows):
        rows.append([rf"\multicolumn{{{len(shown)}}}{{l}}{{and {more:,} more rows in the CSV file}}"])
    sides = "".join("r" if column.pattern else "l" for column in shown.values())
    heads = [
        _stacked(map(escaped, textwrap.wrap(column.heading, _HEADING_CHARACTERS, break_long_words=False)), side, "b")
        for column, side in zip(shown.values(), sides, strict=True)
    ]
    return _tabular(["Ranges are 95% confidence intervals.", *comments], sides, heads, rows)


def _cell(column: ReportColumn, entry: ReportEntry) -> str:
    if column.pattern is None:
        lines = textwrap.wrap(entry.text, _TEXT_CHARACTERS, max_lines=_MOST_TEXT_LINES, placeholder="…")
        return _stacked(map(escaped, lines), "l")
    value, interval = (escaped(text.replace("unbounded", "∞")) for text in entry)
    return _stacked([value, rf"\scriptsize {interval}"], "r") if interval else value


def _stacked(lines: Iterable[str], side: str, anchor: str = "t") -> str:
    lines = list(lines)
    if len(lines) < 2:
        return "".join(lines)
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def summary_latex(summary: ReportTable, sample: StudySample) -> str:
    """The few columns that a paper's main table needs."""
    columns: dict[str, tuple[str, str | None]] = {"gap_percent": (rf"{sample.gap_name.capitalize()} (\%)", ".2f")}
    comments = ["Means, with the half-width of the 95% confidence interval.", sample.failure_rule]
    if sample.has_radio:
        columns |= {"sinr_db": ("SINR (dB)", ".2f"), "throughput_mbps": ("Mbit/s", ".1f")}
        comments.append(
            "SINR and throughput are of each allocation or its mirror image, whichever has the higher SINR."
        )
    columns["solve_s"] = ("Time (s)", None)
    rows = [
        [
            escaped(row["configuration"]) + (" (ignores the extra terms)" if row["ignores_terms"] else ""),
            *(_mean_and_margin(row[key], pattern) for key, (_, pattern) in columns.items()),
            f"{row['valid']}/{row['runs']}",
        ]
        for row in summary.rows[:_MOST_ROWS]
    ]
    if more := len(summary.rows) - len(rows):
        rows.append([f"and {more:,} more rows in the CSV file"])
    heads = ["Configuration", *(heading for heading, _ in columns.values()), "Valid runs"]
    return _tabular(comments, "l" + "r" * (len(heads) - 1), heads, rows)


def _mean_and_margin(estimate: Estimate, pattern: str | None) -> str:
    """Without a pattern, to three digits."""
    if estimate.value is None:
        return "--"
    pattern = pattern or f".{max(0, 2 - math.floor(math.log10(estimate.value or 1)))}f"
    margin = "" if estimate.high is None else rf" \pm {estimate.high - estimate.value:{pattern}}"
    return f"${estimate.value + 0.0:{pattern}}{margin}$"


def _tabular(comments: Sequence[str], sides: str, heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:  # after a rule, a bracket would be read as its argument
        end = r" \\[2pt]" if any("[t]" in cell for cell in cells) else r" \\"
        return ("{}" if cells[0].startswith("(") else "") + " & ".join(cells) + end

    lines = [
        *(f"% {comment}" for comment in (r"Needs \usepackage{booktabs}.", *comments)),
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        line(heads),
        r"\midrule",
        *map(line, rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
