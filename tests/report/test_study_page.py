import json
import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from qslice.cli.main import main
from qslice.options.experiment import ReportOptions
from qslice.report.study.figures import study_drawings
from qslice.report.study.latex_text import escaped
from qslice.report.study.tables import study_tables
from qslice.studies.analysis.sample import StudySample
from qslice.studies.store import StudyFolder
from tests.studies.support import interrupt, read_rows, run_here, write_study
from tests.support import WORKED

SCENARIO = "=1+1 <script>alert(1)</script>"
LABEL = "_a $\\frac$ <b>"
STUDY = f"""
name = "</title><i>{{{{{{{{ 7 * 7 }}}}}}}}"
scenarios = ["odd.json"]
seeds = 2
[[generate]]
[[solvers]]
name = "random"
label = '{LABEL}'
[[solvers]]
name = "exhaustive"
label = "@all"
"""


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The report of a study with awkward names, failed runs and one run not yet made."""
    folder = tmp_path_factory.mktemp("report")
    (folder / "odd.json").write_text(json.dumps(WORKED | {"name": SCENARIO}))
    first, *_ = run_here(write_study(folder, STUDY), folder / "out")
    (folder / "out" / "results" / f"{first.key}.json").unlink()
    (folder / "odd.json").unlink()
    (folder / "out" / "figures").mkdir()
    (folder / "out" / "figures" / "reads.png").write_text("from an earlier report")
    with StudyFolder(folder / "out").locked():
        assert main(["report", str(folder / "out")]) == 0
    return folder / "out"


def test_the_page_stands_alone_and_hides_nothing(out):
    page = Page((out / "report.html").read_text(encoding="utf-8"))
    assert all(link.startswith(("#", "data:")) for link in page.links)
    for words in (
        "1 not yet run",
        "not finished",
        "2 failed",
        "too many valid",
        "unbounded",
        "qslice run study.toml --out out",
        "proven opt",
    ):
        assert words in page.text
    names = {"gap", "sinr", "paired", "times", "profiles", "sizes", "convergence"}
    assert page.tags.count("img") == len(names)
    for kind, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        assert {file.stem: file.read_bytes()[:4] for file in out.glob(f"figures/*.{kind}")} == dict.fromkeys(
            names, magic
        )
    assert "python" in [row["package"] for row in read_rows(out / "tables" / "versions.csv")]


def test_names_stay_text(out):
    page = Page((out / "report.html").read_text(encoding="utf-8"))
    assert not {"script", "b", "i"} & set(page.tags)
    assert all(name in page.text for name in (SCENARIO, LABEL, "</title><i>{{ 7 * 7 }}"))
    for file in (out / "runs.csv", out / "tables" / "by_scenario.csv"):
        assert "'" + SCENARIO in [row["scenario"] for row in read_rows(file)]
    assert [row["configuration"] for row in read_rows(out / "tables" / "summary.csv")] == [LABEL, "'@all"]
    assert (
        r"\_a \$\textbackslash{}frac\$ \textless{}b\textgreater{} & $" in (out / "tables" / "summary.tex").read_text()
    )
    assert escaped("[50%] α--#1 ~{x}^&") == r"{[}50\%{]} $\alpha$-{}-\#1 \textasciitilde{}\{x\}\textasciicircum{}\&"
    sample = StudySample(StudyFolder(out), ReportOptions())
    figure = study_drawings(sample, study_tables(sample))["profiles"]()
    assert [text.get_text() for text in figure.legends[0].texts] == ["\u200b_a \\$\\frac\\$ <b>", "@all"]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_the_page_without_complaint(out, tmp_path):
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path}", "--enable-logging=stderr"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [shutil.which("chromium"), *flags, "--dump-dom", (out / "report.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    assert "CONSOLE" not in shown.stderr
    page = Page(shown.stdout)
    assert (page.tags.count("img"), page.tags.count("script"), SCENARIO in page.text) == (7, 0, True)


def test_a_study_with_no_run_yet_has_a_report(cli, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run_here(write_study(tmp_path), tmp_path / "out", interrupt)
    report = cli("report", "out", "--json").json
    assert (report["pending"], report["summary"][0]["gap_percent"]) == (12, None)


def test_wrong_calls_exit_2(cli, out, tmp_path):
    assert "is not a study folder" in cli("report", "nowhere").err
    assert cli("report", out, "--target-gap", "nan").status == 2
    shutil.copytree(out, tmp_path / "copy")
    for file in (tmp_path / "copy" / "scenarios").iterdir():
        file.write_text(json.dumps(WORKED))
    outcome = cli("report", "copy")
    assert outcome.status == 2
    assert "was changed after it was stored" in outcome.err
