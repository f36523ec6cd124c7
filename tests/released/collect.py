"""Every key of every command's JSON, and every column of its tables.

To record a release, run this file with that release on PYTHONPATH, and give it the file to write. A call that the
release does not know is left out.
"""

import contextlib
import csv
import io
import json
import re
import sys
import tempfile
from pathlib import Path

from qslice.cli.main import main

QUICK = "--reads 4 --sweeps 50"
INPUTS = {
    "shares.csv": "cell,iot,video\nnorth,4,4\nsouth,6,2\n",
    "links.csv": "from,to\nnorth,south\n",
    "study.toml": """seeds = 2
[[generate]]
layout = "full"
cells = [2, 3]
slices = 2
rbs = 6
[[solvers]]
name = "heuristic"
[[solvers]]
name = "neal"
reads = 4
sweeps = [20, 50]
penalty = [4, 8]
""",
}
CALLS = {
    "generate": "generate --layout full --cells 2 --slices 2 --rbs 6 --out s.json",
    "generate, printed": "generate --layout hex --rings 1",
    "import": "import shares.csv --links links.csv --slice iot=15 --slice video=30 --rbs 8",
    "instances": "instances",
    "solve": f"solve s.json {QUICK} --polish --out r.json --samples samples.json",
    "solve, as a table": "solve s.json --solver heuristic --out allocation.csv",
    "solve in pieces": f"solve s.json {QUICK} --max-variables 8 --pieces 2",
    "solve by moves": "solve s.json --encoding moves --rounds 2",
    "solve exactly": "solve s.json --solver exhaustive",
    "solve on a simulated chip": f"solve s.json --solver embedded {QUICK} --pieces 1",
    "score": "score s.json r.json",
    "compile": "compile s.json --out q.bqm",
    "decode": "decode s.json samples.json",
    "embed": "embed s.json",
    "compare": f"compare s.json --solvers neal,heuristic {QUICK} --tradeoff t.png",
    "compare, with a refusal": "compare paper.json --solvers heuristic,exhaustive",
    "tune": "tune s.json --share-penalty 4,8 --overlap-penalty 8,16 --sweeps 50 --table sweep.csv",
    "tune by a search": "tune s.json --trials 2 --sweeps 20 --reads 4 --test s.json --out settings.json",
    "run, dry": "run study.toml --out out --dry-run",
    "run": "run study.toml --out out",
    "report": "report out",
}
DOCUMENTS = ("s.json", "r.json", "samples.json", "settings.json")


def key_paths(data, path=""):
    """Such as `results[].sampling.reads`."""
    if isinstance(data, list):
        return {found for item in data for found in key_paths(item, f"{path}[]")}
    if not isinstance(data, dict):
        return set()
    named = {f"{path}.{key}".removeprefix("."): value for key, value in data.items()}
    return set(named).union(*(key_paths(value, name) for name, value in named.items()))


def printed(call):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(call.split())
    return out.getvalue()


def collect():
    """It works in the present folder. Keys are sorted, and columns keep their order."""
    for name, text in INPUTS.items():
        Path(name).write_text(text)
    printed("generate --out paper.json")
    texts = {name: printed(f"{call} --json") for name, call in CALLS.items()}
    texts |= {name: Path(name).read_text() for name in DOCUMENTS if Path(name).exists()}
    keys = {name: sorted(key_paths(json.loads(text))) for name, text in texts.items() if text}
    tables = {file.as_posix(): file.read_text(encoding="utf-8-sig") for file in sorted(Path().rglob("*.csv"))}
    columns = {
        name: next(csv.reader(text.splitlines()))
        for name, text in tables.items()
        if name not in INPUTS and not text.startswith("{")
    }
    return {"keys": keys, "columns": columns}


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        text = json.dumps(collect(), indent=1)
    target.write_text(re.sub(r"\n {3}|\n {2}(?=\])", " ", text) + "\n")
