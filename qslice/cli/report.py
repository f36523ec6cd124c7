"""Write report.html for a study's folder, with its figures as PDF and PNG and its tables as CSV and LaTeX."""

import argparse
from pathlib import Path

from qslice.cli import flags
from qslice.options.experiment import ReportOptions

_SHOWN = "configuration gap_percent sinr_db throughput_mbps solve_s runs valid encoding ignores_terms"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder made by `qslice run`, finished or not")
    flags.add_json(parser)
    flags.add_flags(parser, "report", ReportOptions)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import note, progress_bar, show, show_json
    from qslice.report.study.page import write_report
    from qslice.report.study.tables import ReportTable, study_tables
    from qslice.report.terminal import table
    from qslice.studies.analysis.provenance import cautions
    from qslice.studies.analysis.sample import StudySample
    from qslice.studies.gaps import FAILURE_RULE
    from qslice.studies.oriented import EXPLANATION
    from qslice.studies.records import describe_counts
    from qslice.studies.store import StudyFolder

    options = ReportOptions.from_dict(flags.given_options(args))
    with progress_bar("reading") as progress:
        sample = StudySample(StudyFolder(args.folder), options, progress)
        tables = study_tables(sample)
    with progress_bar("drawing") as progress:
        files = write_report(args.folder, sample, tables, progress)
    for caution in cautions(sample):
        note(f"qslice: {caution}")
    if args.json:
        show_json({**sample.counts, "summary": tables["summary"].flat_rows(), "files": list(map(str, files))})
        return 0
    brief = ReportTable.of(tables["summary"].rows, _SHOWN).filled()
    rows = ([entry.text for _, entry in brief.entries(row)] for row in brief.rows)
    show(table([column.heading for column in brief.columns.values()], rows), FAILURE_RULE, EXPLANATION)
    show(describe_counts(sample.counts), f"Saved {files[0]}, with figures/ and tables/ beside it.")
    return 0
