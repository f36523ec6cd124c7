"""How reading, linking and scoring grow with the network, and how soon input past a limit is refused."""

import csv
import gzip
import json
import subprocess
import sys
import tempfile
import time
from itertools import combinations, islice
from pathlib import Path

import numpy as np
from common import print_table, run_parts

import qslice
from qslice.core import limits
from qslice.files.spreadsheet import csv_text, write_csv
from qslice.slicing.files.results import read_allocation, save_result
from qslice.slicing.files.scenarios import save_scenario
from qslice.slicing.model.layouts import hex_places
from qslice.slicing.model.parts import link_weight

SIZES = (1_000, 10_000)
REPEATS = 3
SPACING_M = 500
COUNTRY_ROWS = 1_000_000

# A child's peak memory starts from its parent's, so a small process stands between this one and the command.
MEASURE = """
import resource, subprocess, sys, time
began_s = time.perf_counter()
done = subprocess.run([sys.executable, "-m", "qslice", *sys.argv[1:]], stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
print(done.returncode, time.perf_counter() - began_s, usage.ru_utime + usage.ru_stime, peak_mb)
"""


def measured(folder, *words):
    """A command's exit status, wall seconds, CPU seconds, peak MB and standard error."""
    done = subprocess.run([sys.executable, "-c", MEASURE, *words], cwd=folder, capture_output=True, text=True)
    return *map(float, done.stdout.split()), done.stderr


def network(num_cells):
    """The innermost cells of a hexagonal layout with five slices."""
    data = qslice.generate("hex", rings=round((num_cells / 9) ** 0.5) + 1, slices=5).to_dict()
    data["cells"] = data["cells"][:num_cells]
    kept = {cell["name"] for cell in data["cells"]}
    data["links"] = [link for link in data["links"] if kept.issuperset(link)]
    return qslice.Scenario.from_dict(data)


def least_cpu_s(work):
    def once():
        began_s = time.process_time()
        work()
        return time.process_time() - began_s

    return min(once() for _ in range(REPEATS))


def time_steps(num_cells, folder):
    scenario = network(num_cells)
    result = qslice.solve(scenario, "heuristic")
    as_json, as_toml, shares, links = (folder / name for name in ("s.json", "s.toml", "shares.csv", "links.csv"))
    save_scenario(as_json, scenario)
    save_scenario(as_toml, scenario)
    save_result(folder / "r.json", result)
    save_result(folder / "r.csv", result)
    rows = ([name, *row] for name, row in zip(scenario.cell_index, scenario.shares, strict=True))
    write_csv(shares, ["cell", *scenario.slice_index], rows)
    write_csv(links, ["cell", "neighbour"], scenario.links)
    slices = {item.name: 15 * 2**item.numerology for item in scenario.slices}
    steps = {
        "peer: `json.loads` of the scenario, unchecked": lambda: json.loads(as_json.read_bytes()),
        "read the scenario, JSON": lambda: qslice.load(as_json),
        "read the scenario, TOML": lambda: qslice.load(as_toml),
        "import shares and links": lambda: qslice.import_tables(shares, links=links, slices=slices, rbs=50),
        "peer: `json.loads` of the result, unchecked": lambda: json.loads((folder / "r.json").read_bytes()),
        "read the allocation, JSON": lambda: read_allocation(folder / "r.json", scenario),
        "read the allocation, CSV": lambda: read_allocation(folder / "r.csv", scenario),
        "score": lambda: qslice.score(scenario, result.allocation),
        "`heuristic` and score": lambda: qslice.solve(scenario, "heuristic"),
    }
    return {name: least_cpu_s(work) for name, work in steps.items()}


def growth():
    with tempfile.TemporaryDirectory() as folder:
        small, large = (time_steps(size, Path(folder)) for size in SIZES)
    print_table(
        f"CPU seconds, the least of {REPEATS} (five slices, 50 RBs; linear growth is a ratio of 10)",
        ["step", *(f"{size:,} cells" for size in SIZES), "ratio"],
        ([name, f"{small[name]:.3f}", f"{large[name]:.3f}", f"{large[name] / small[name]:.1f}"] for name in small),
    )


def oversized_inputs():
    """What is past its limit, the file's name, and its content. Each is only just past, which is the slowest case."""
    small = qslice.generate().to_dict()
    names = [f"c{number}" for number in range(limits.MAX_CELLS + 1)]
    cells = [{"name": name, "shares": {"scs15": 4}} for name in names]
    links = list(islice(combinations(names[:2000], 2), limits.MAX_LINKS + 1))

    def scenario(**changes):
        return json.dumps(small | changes)

    yield "file size", "s.json", " " * (limits.MAX_FILE_BYTES + 1)
    yield "TOML size", "s.toml", "#" * (limits.MAX_TOML_BYTES + 1)
    yield "nesting", "s.json", "[" * 100_000 + "]" * 100_000
    yield "nesting", "s.toml", "a." * 100_000 + "a = 1"
    yield "values", "s.json", "[" + "0," * limits.MAX_VALUES + "0]"
    yield "digits", "s.json", '{"format": 1' + "0" * 10**6 + "}"
    yield "cells", "s.json", scenario(cells=cells)
    yield "cells", "s.toml", "".join(f'[[cells]]\nname = "{name}"\nshares = {{ a = 4 }}\n' for name in names)
    yield "cells", "shares.csv", csv_text(["cell", "a"], ([name, 4] for name in names))
    yield "links", "s.json", scenario(cells=cells[:2000], links=links)
    yield "links", "s.toml", f"links = {json.dumps(links)}"
    yield "links", "links.csv", csv_text(["from", "to"], links)
    yield "line length", "shares.csv", "cell,a\n" + "," * limits.MAX_LINE_CHARACTERS + "4"
    yield "slices", "s.json", scenario(slices=[{"name": n, "numerology": 0} for n in names[: limits.MAX_SLICES + 1]])
    yield "RBs", "s.json", scenario(grid={"num_rbs": limits.MAX_RBS + 1})
    yield "slots", "s.json", scenario(grid={"num_rbs": 50, "num_slots": limits.MAX_SLOTS + 1})
    yield "base RBs in all", "s.json", scenario(cells=cells[:-1], grid={"num_rbs": 1001})


def refusal_rows(folder):
    write_csv(folder / "cells.csv", ["cell", "a"], ([f"c{number}", 4] for number in range(2000)))
    commands = {
        "shares.csv": ["import", "--slice", "a=15", "--rbs", "50"],
        "links.csv": ["import", "cells.csv", "--slice", "a=15", "--rbs", "50", "--links"],
    }
    for what, name, content in oversized_inputs():
        (folder / name).write_text(content)
        words = [*commands.get(name, ["solve", "--solver", "heuristic"]), name]
        status, wall_s, cpu_s, peak_mb, said = measured(folder, *words)
        if status != 2 or not ("limit" in said or "less than or equal" in said):
            sys.exit(f"{what} in {name} was not refused as past its limit: {said}")
        yield what, name, f"{len(content) / 1e6:.1f}", f"{wall_s:.2f}", f"{cpu_s:.2f}", f"{peak_mb:.0f}"


def refusals():
    with tempfile.TemporaryDirectory() as folder:
        headers = ["past the limit on", "file", "file MB", "wall s", "CPU s", "peak MB"]
        print_table(
            "The whole command, until it exits with status 2 (target: 2 s)", headers, refusal_rows(Path(folder))
        )


def write_sites(path, places_m, azimuths_deg):
    """In degrees, around 60° north."""
    degrees = ((60, 25) + places_m[:, ::-1] / 111_195 / (1, 0.5)).round(6)
    rows = ([f"c{cell}", *degrees[cell], azimuth] for cell, azimuth in enumerate(azimuths_deg))
    write_csv(path, ["cell", "lat", "lon", "azimuth"], rows)


def lattice_row(rings, folder):
    places, azimuths_deg = hex_places(rings)
    write_sites(folder / "sites.csv", SPACING_M * places, azimuths_deg)
    weights = {link[:2]: link_weight(link) for link in qslice.generate(sites=folder / "sites.csv").links}
    ideal = [weights.pop(link, 0) for link in qslice.generate("hex", rings=rings).links]
    return len(places), len(ideal), f"{min(ideal):.2f} to {max(ideal):.2f}", f"{max(weights.values()):.2f}"


def lattice():
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "An ideal lattice in degrees at 60° north (targets: weights of 1 ± 15%, and all others below 0.5)",
            ["cells", "links of `hex`", "their weights", "the largest other"],
            (lattice_row(rings, Path(folder)) for rings in (1, 2, 10)),
        )


def sites_row(sectors, folder):
    rng, seconds = np.random.default_rng(0), []
    for size in SIZES:
        num_sites = -(-size // sectors)
        places_m = rng.uniform(-0.5, 0.5, (num_sites, 2)) * SPACING_M * num_sites**0.5
        azimuths_deg = (rng.integers(120, size=(num_sites, 1)) + np.array([0, 120, 240])).ravel()
        write_sites(folder / "s.csv", places_m.repeat(sectors, 0), azimuths_deg[:size] if sectors > 1 else [""] * size)
        seconds.append(least_cpu_s(lambda: qslice.generate(sites=folder / "s.csv")))
    status, wall_s, cpu_s, peak_mb, said = measured(folder, "generate", "--sites", "s.csv", "--out", "s.json")
    if status:
        sys.exit(said)
    figures = (*seconds, seconds[1] / seconds[0], wall_s, cpu_s)
    return sectors, *(f"{figure:.2f}" for figure in figures), f"{peak_mb:.0f}"


def sites():
    with tempfile.TemporaryDirectory() as folder:
        sizes = [f"{size:,} cells, CPU s" for size in SIZES]
        print_table(
            f"Sites at random; the command is for {SIZES[1]:,} cells (targets: 20 s, 1 GB and a ratio of 12)",
            ["cells a site", *sizes, "ratio", "command: wall s", "CPU s", "peak MB"],
            (sites_row(sectors, Path(folder)) for sectors in (3, 1)),
        )


def country():
    degrees = np.random.default_rng(0).uniform((47, 6), (55, 15), (COUNTRY_ROWS, 2)).tolist()
    with tempfile.TemporaryDirectory() as folder:
        with gzip.open(path := Path(folder) / "262.csv.gz", "wt", compresslevel=1) as file:
            for cell, (lat, lon) in enumerate(degrees):
                network = f"{('GSM', 'LTE')[cell % 2]},262,{cell % 3 + 1},{cell % 997},{cell},0"
                file.write(f"{network},{lon:.6f},{lat:.6f},1000,3,1,1459692000,1459692000,0\n")
        words = ["generate", "--sites", path.name, "--radio", "LTE", "--near", "51,7,15", "--out", "s.json"]
        status, _, cpu_s, peak_mb, said = measured(folder, *words)
        if status:
            sys.exit(said)
        began_s = time.process_time()
        with gzip.open(path, "rt") as file:
            count = sum(1 for _ in csv.reader(file))
        rows = [("peer: `csv.reader`, unchecked", f"{time.process_time() - began_s:.1f}", "-")]
    rows.append(("`generate --radio --near`", f"{cpu_s:.1f}", f"{peak_mb:.0f}"))
    print_table(f"A town out of {count:,} rows in OpenCelliD's form, with gzip", ["", "CPU s", "peak MB"], rows)


if __name__ == "__main__":
    run_parts(growth, refusals, lattice, sites, country)
