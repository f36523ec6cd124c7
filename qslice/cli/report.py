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
    from qslice.report.study.page import report_warnings, write_report
    from qslice.report.study.tables import joined_tables, study_tables
    from qslice.report.terminal import ORIENTATION, table
    from qslice.studies.analysis.sample import StudySample
    from qslice.studies.records import describe_counts
    from qslice.studies.store import StudyFolder

    options = ReportOptions.from_dict(flags.given_options(args))
    with progress_bar("reading") as progress:
        sample = StudySample(StudyFolder(args.folder), options, progress)
        tables = [study_tables(part) for part in sample.parts()]
    with progress_bar("drawing") as progress:
        files = write_report(args.folder, sample, tables, progress)
    for warning in dict.fromkeys(
        line for both in zip(sample.parts(), tables, strict=True) for line in report_warnings(*both)
    ):
        note(f"qslice: {warning}")
    if args.json:
        summary = joined_tables(tables)["summary"].flat_rows()
        show_json({**sample.counts, "summary": summary, "files": list(map(str, files))})
        return 0
    for part, its_tables in zip(sample.parts(), tables, strict=True):
        brief = its_tables["summary"].only(_SHOWN.split()).filled()
        rows = ([entry.text for _, entry in brief.entries(row)] for row in brief.rows)
        show(table([column.heading for column in brief.columns.values()], rows), part.failure_rule)
        if part.has_radio:
            show(ORIENTATION)
    show(
        describe_counts(sample.counts, sample.plan.answer_name),
        f"Saved {files[0]}, with figures/ and tables/ beside it.",
    )
    return 0
