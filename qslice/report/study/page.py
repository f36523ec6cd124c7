"""Writing a study's report: one self-contained page, with its figures and tables also as files."""

import base64
from collections.abc import Mapping
from importlib import resources
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from matplotlib import rc_context

from qslice.core.control import Progress
from qslice.core.result import versions
from qslice.files.atomic import check_writable, write_bytes, write_text
from qslice.report.canvas import render_figure, save_figure
from qslice.report.study.figures import DRAWINGS, study_drawings
from qslice.report.study.latex import summary_latex
from qslice.report.study.tables import ReportTable
from qslice.studies.analysis.provenance import cautions, methods
from qslice.studies.analysis.sample import MOST_COMPARED, StudySample
from qslice.studies.oriented import EXPLANATION
from qslice.studies.records import describe_counts

_MOST_ROWS = 1000
_PNG_DPI = 200


def write_report(
    folder: Path, sample: StudySample, tables: Mapping[str, ReportTable], progress: Progress | None = None
) -> list[Path]:
    """Returns the files written, with the page first."""
    page, figure_folder, table_folder = folder / "report.html", folder / "figures", folder / "tables"
    check_writable(page)
    for made in (figure_folder, table_folder):
        made.mkdir(exist_ok=True)
    written, images, drawings = [page], {}, study_drawings(sample, tables)
    for number, (name, draw) in enumerate(drawings.items()):
        if progress:
            progress(number / len(drawings), f"drawing {name}")
        figure, png, pdf = draw(), figure_folder / f"{name}.png", figure_folder / f"{name}.pdf"
        with rc_context({"savefig.dpi": _PNG_DPI}):
            content = render_figure(figure, "png")
        images[name] = base64.b64encode(content).decode()
        write_bytes(png, content)
        figure.set_layout_engine("none")  # it is laid out now, and doing that again is half the work
        save_figure(pdf, figure)
        written += [png, pdf]
    for file in figure_folder.iterdir():  # one from an earlier report would pass for today's
        is_ours = file.suffix in (".png", ".pdf") and (file.stem in DRAWINGS or file.stem.startswith("axis-"))
        if is_ours and file not in written:
            file.unlink()
    for name, table in tables.items():
        written.append(table_folder / f"{name}.csv")
        table.save(written[-1])
    *sentences, command = methods(sample)
    sentences.insert(-1, EXPLANATION)
    texts = {
        table_folder / "summary.tex": summary_latex(tables["summary"]),
        folder / "methods.txt": "\n".join([*sentences, command]) + "\n",
        page: _render(sample, tables, images, [" ".join(sentences), command]),
    }
    for file, text in texts.items():
        write_text(file, text)
    return list(dict.fromkeys([*written, *texts]))


def _render(sample: StudySample, tables: Mapping[str, ReportTable], images: dict[str, str], method: list[str]) -> str:
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(source).render(
        sample=sample,
        scales=[problem.scale for problem in sample.problems],
        state=describe_counts(sample.counts),
        tables={name: table.filled() for name, table in tables.items()},
        images=images,
        methods=method,
        cautions=cautions(sample),
        untraced=sum(run.record.valid and run.record.trace is None for run in sample.runs),
        orientation=EXPLANATION,
        most_rows=_MOST_ROWS,
        most_configurations=MOST_COMPARED,
        version=versions()["qslice"],
    )
