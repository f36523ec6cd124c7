"""A report's summary as a booktabs table, to be taken into a paper with \\input."""

import math
import unicodedata

from qslice.report.study.tables import ReportTable
from qslice.studies.statistics import Estimate

_COLUMNS = {
    "gap_percent": (r"Gap (\%)", ".2f"),
    "sinr_db": ("SINR (dB)", ".2f"),
    "throughput_mbps": ("Mbit/s", ".1f"),
    "solve_s": ("Time (s)", None),
}
_ESCAPES = str.maketrans(
    {
        **{letter: "\\" + letter for letter in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After a rule or a line's end, these would be read as that command's argument.
        **{letter: "{" + letter + "}" for letter in "[]*"},
    }
)


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is. Greek letters become symbols, since pdfLaTeX has none in its text fonts."""

    def printable(letter: str) -> str:
        if not "α" <= letter <= "ω" or letter in "\N{GREEK SMALL LETTER OMICRON}ς":
            return letter
        return "$\\" + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda") + "$"

    return "".join(map(printable, " ".join(text.split()).translate(_ESCAPES))).replace("--", "-{}-")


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
            "{}" * row["configuration"].startswith("(") + escaped(row["configuration"]),
            *(_entry(row[key], pattern) for key, (_, pattern) in _COLUMNS.items()),
            f"{row['valid']}/{row['runs']}",
        ]
        for row in summary.rows
    ]
    lines = [
        r"% Needs \usepackage{booktabs}. Means of the valid runs, with the half-width of the 95% confidence interval.",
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
