"""A report's summary as a booktabs table, to be taken into a paper with \\input."""

import math

from qslice.report.study.latex_text import escaped
from qslice.report.study.tables import ReportTable
from qslice.studies.gaps import FAILURE_RULE
from qslice.studies.statistics import Estimate

_COLUMNS = {
    "gap_percent": (r"Gap (\%)", ".2f"),
    "sinr_db": ("SINR (dB)", ".2f"),
    "throughput_mbps": ("Mbit/s", ".1f"),
    "solve_s": ("Time (s)", None),
}


def _entry(estimate: Estimate, pattern: str | None) -> str:
    """Without a pattern, to three digits."""
    if estimate.value is None:
        return "--"
    pattern = pattern or f".{max(0, 2 - math.floor(math.log10(estimate.value or 1)))}f"
    margin = "" if estimate.high is None else rf" \pm {estimate.high - estimate.value:{pattern}}"
    return f"${estimate.value + 0.0:{pattern}}{margin}$"


def summary_latex(summary: ReportTable) -> str:
    heads = ["Configuration", *(heading for heading, _ in _COLUMNS.values()), "Valid runs"]
    rows = [
        [
            "{}" + escaped(row["configuration"]) + (" (ignores the extra terms)" if row["ignores_terms"] else ""),
            *(_entry(row[key], pattern) for key, (_, pattern) in _COLUMNS.items()),
            f"{row['valid']}/{row['runs']}",
        ]
        for row in summary.rows
    ]
    lines = [
        r"% Needs \usepackage{booktabs}. Means, with the half-width of the 95% confidence interval.",
        f"% {FAILURE_RULE}",
        "% SINR and throughput are oriented: of each allocation or its mirror image, whichever has the higher SINR.",
        r"\begin{tabular}{l" + "r" * (len(heads) - 1) + "}",
        r"\toprule",
        " & ".join(heads) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
