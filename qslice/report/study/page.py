"""Writing a study's report: one self-contained page, with its figures and tables also as files."""

import base64
from collections.abc import Callable, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined
from matplotlib import rc_context
from matplotlib.figure import Figure

from qslice.core.context import Progress
from qslice.core.result import versions
from qslice.files.atomic import check_writable, write_bytes, write_text
from qslice.report.canvas import render_figure, save_figure
from qslice.report.study.axis_figures import axis_drawings
from qslice.report.study.figures import DRAWINGS, study_drawings
from qslice.report.study.latex import summary_latex, table_latex
from qslice.report.study.tables import ReportTable, joined_tables
from qslice.report.terminal import ORIENTATION
from qslice.studies.analysis.provenance import methods, study_warnings
from qslice.studies.analysis.sample import MOST_COMPARED, StudySample
from qslice.studies.analysis.scaling import scaling_warnings
from qslice.studies.records import describe_counts

_MOST_ROWS = 1000
_PNG_DPI = 300
_SECOND_PART = "-relative"  # ends the names of the constrained problems' files, in a study that also has scenarios

Tables = Mapping[str, ReportTable]


def report_warnings(part: StudySample, tables: Tables) -> list[str]:
    return study_warnings(part) + scaling_warnings(tables["scaling"].rows)


def write_report(
    folder: Path, sample: StudySample, tables: Sequence[Tables], progress: Progress | None = None
) -> list[Path]:
    """`tables` are those of each of the sample's parts. Returns the files written, with the page first."""
    page, figure_folder, table_folder = folder / "report.html", folder / "figures", folder / "tables"
    check_writable(page)
    for made in (figure_folder, table_folder):
        made.mkdir(exist_ok=True)
    parts, drawings, texts = [], dict[str, Callable[[], Figure]](), {}
    for part, its_tables, suffix in zip(sample.parts(), tables, ("", _SECOND_PART), strict=False):
        by_axis = axis_drawings(part, its_tables)
        own = study_drawings(part, its_tables) | {name: drawing.draw for name, drawing in by_axis.items()}
        drawings |= {name + suffix: draw for name, draw in own.items()}
        for name, table in its_tables.items():
            latex = summary_latex(table, part) if name == "summary" else table_latex(table)
            texts[table_folder / f"{name}{suffix}.tex"] = latex
        parts.append(
            {
                "sample": part,
                "suffix": suffix,
                "tables": {name: table.filled() for name, table in its_tables.items()},
                "axis_captions": {name: drawing.caption for name, drawing in by_axis.items()},
                "warnings": report_warnings(part, its_tables),
                "proven": sum(problem.scale.proven for problem in part.problems),
                "untraced": sum(run.record.valid and run.record.trace is None for run in part.runs),
            }
        )
    images = _save_figures(figure_folder, drawings, progress)
    written = [page, *(figure_folder / f"{name}.{kind}" for name in images for kind in ("png", "pdf"))]
    for name, table in joined_tables(tables).items():
        written.append(table_folder / f"{name}.csv")
        table.save(written[-1])
    *sentences, command = methods(sample)
    if sample.has_radio:
        sentences.insert(-1, ORIENTATION)
    texts[folder / "methods.txt"] = "\n".join([*sentences, command]) + "\n"
    texts[page] = _render(sample, parts, images, [" ".join(sentences), command])
    for file, text in texts.items():
        write_text(file, text)
    written = list(dict.fromkeys([*written, *texts]))
    for file in (*figure_folder.iterdir(), *table_folder.glob(f"*{_SECOND_PART}.tex")):
        if _is_ours(file) and file not in written:  # one from an earlier report would pass for today's
            file.unlink()
    return written


def _is_ours(file: Path) -> bool:
    name = file.stem.removesuffix(_SECOND_PART)
    is_figure = file.suffix in (".png", ".pdf") and (name in (*DRAWINGS, "replanning") or name.startswith("axis-"))
    return is_figure or (file.suffix == ".tex" and file.with_name(f"{name}.csv").exists())


def _save_figures(
    folder: Path, drawings: Mapping[str, Callable[[], Figure]], progress: Progress | None
) -> dict[str, str]:
    """Returns each figure's PNG, in base 64."""
    images = {}
    for number, (name, draw) in enumerate(drawings.items()):
        if progress:
            progress(number / len(drawings), f"drawing {name}")
        figure = draw()
        with rc_context({"savefig.dpi": _PNG_DPI}):
            content = render_figure(figure, "png")
        images[name] = base64.b64encode(content).decode()
        write_bytes(folder / f"{name}.png", content)
        figure.set_layout_engine("none")  # it is laid out now, and doing that again is half the work
        save_figure(folder / f"{name}.pdf", figure)
    return images


def _render(sample: StudySample, parts: Sequence[Mapping[str, Any]], images: dict[str, str], method: list[str]) -> str:
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(source).render(
        study=sample,
        parts=parts,
        state=describe_counts(sample.counts, sample.plan.answer_name),
        images=images,
        methods=method,
        orientation=ORIENTATION,
        most_rows=_MOST_ROWS,
        most_configurations=MOST_COMPARED,
        version=versions()["qslice"],
    )
