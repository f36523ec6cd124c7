"""Running `qslice import` on tables that a test spells out."""

from pathlib import Path

TABLES = Path(__file__).parent / "tables"
TWO_SLICES = ("--slice", "iot=15", "--slice", "video=30", "--rbs", 52)


def as_file(name, table):
    """`table` is the name of a file in tables/, a file's path, or its text, in which | ends a line."""
    if isinstance(table, Path):
        return table
    if table.endswith((".csv", ".txt")):
        return TABLES / table
    Path(name).write_text(table.replace("|", "\n") + "\n", "utf-8")
    return name


def run_import(cli, shares, flags="", **others):
    files = [word for key, table in others.items() for word in (f"--{key}", as_file(f"{key}.csv", table))]
    return cli("import", as_file("shares.csv", shares), *TWO_SLICES, *files, *flags.split())


def shares_of(outcome):
    assert outcome.status == 0, outcome.err
    names = [item["name"] for item in outcome.json["slices"]]
    return {cell["name"]: [cell["shares"].get(name, 0) for name in names] for cell in outcome.json["cells"]}


def links_of(outcome):
    assert outcome.status == 0, outcome.err
    return {f"{one}~{other}": weight[0] if weight else 1 for one, other, *weight in outcome.json["links"]}


def refusal(outcome):
    assert (outcome.status, outcome.out) == (2, ""), outcome.err
    return outcome.err[outcome.err.index("qslice: error: ") :]
