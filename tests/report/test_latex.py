import shutil
import subprocess

import pytest

from qslice.report.study.latex_text import escaped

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
