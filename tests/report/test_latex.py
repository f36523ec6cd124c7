import shutil
import subprocess

import pytest

import qslice
from qslice.report.study.latex_text import escaped
from tests.studies.support import run_here

needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")


def compiled(folder, body, preamble=""):
    """The log of a document that pdfLaTeX took without an error."""
    text = f"\\documentclass{{article}}\\usepackage{{booktabs}}{preamble}\\begin{{document}}\n{body}\n\\end{{document}}"
    (folder / "paper.tex").write_text(text, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout[-1500:]
    return done.stdout


def test_symbols_keep_their_meaning():
    assert escaped("Γ Δ≤2 µ é 北") == r"$\Gamma$ $\Delta$$\leq$2 $\mu$ \'{e} {[}U+5317{]}"


@needs_pdflatex
def test_any_letter_compiles(tmp_path):
    points = [*range(0x600), *range(0x1E00, 0x2300), *range(0xFF00, 0xFF60), 0x27E8, 0x27E9, 0x4E2D, 0x1F600]
    compiled(tmp_path, "\n\n".join(escaped(f"a{chr(point)}{chr(point)}b") for point in points))


@needs_pdflatex
def test_every_table_of_a_report_compiles_and_fits_a_page(tmp_path, monkeypatch):
    monkeypatch.setattr("qslice.report.study.page._save_figures", lambda *_: {})
    solvers = [
        {"name": "neal", "label": "(Γ≤2) [北] 50%_&", "reads": 4, "sweeps": [5, 20], "penalty": [4, 8]},
        {"name": "random", "label": "[first]"},
        {"name": "exhaustive", "label": "*"},
    ]
    scenarios = ["builtin:tiny-idle", qslice.generate("full", cells=3, slices=2, rbs=40)]
    run_here({"scenarios": scenarios, "solvers": solvers}, tmp_path)
    qslice.load_study(tmp_path).report(reference_time=0)
    names = sorted(file.stem for file in tmp_path.glob("tables/*.csv"))
    assert {"scaling", "formulations", "failures"} < set(names)
    body = "\n".join(rf"\noindent\input{{tables/{name}}}\clearpage" for name in names)
    # The width of a figure across both columns of a journal's page.
    log = compiled(tmp_path, rf"\scriptsize {body}", r"\setlength{\textwidth}{7.16in}\setlength{\tabcolsep}{3pt}")
    assert "Overfull \\hbox" not in log
