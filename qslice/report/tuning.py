"""A sweep or a search as terminal tables, files and figures."""

from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType

from qslice.core.limits import check_limit
from qslice.files.atomic import write_text
from qslice.files.spreadsheet import write_csv
from qslice.report.canvas import new_figure, plain
from qslice.report.terminal import number, table
from qslice.studies.gaps import FAILURE_RULE, RELATIVE_FAILURE_RULE
from qslice.studies.plan import spell_options, spell_value
from qslice.studies.statistics import Estimate
from qslice.studies.tuning.findings import Findings
from qslice.studies.tuning.space import SearchSpace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MAP_ROWS = 24
_MOST_ROWS = 40
_VALID, _FINAL = "reads valid as sampled, %", "gap of the run's answer, %"
_COLUMNS = {
    "valid_percent": "valid %",
    "optimal_percent": "optimal %",
    "raw_gap_percent": "raw gap %",
    "repaired_gap_percent": "repaired gap %",
}


def _interval(estimate: Estimate) -> str:
    ends = "" if estimate.low is None else f" [{estimate.low:.1f}, {estimate.high:.1f}]"
    return number(estimate.value, ".1f") + ends


def describe_tuning(findings: Findings) -> list[RenderableType]:
    space, points = findings.space, findings.points
    if space.is_search or len(points) > _MOST_ROWS:
        points = sorted(points, key=lambda point: point.rank)[: 10 if space.is_search else _MOST_ROWS]
    encodings = ", ".join(dict.fromkeys(point.encoding for point in findings.points if point.encoding))
    is_relative = findings.gap_name != "gap"
    of_reads = {key: heading for key, heading in _COLUMNS.items() if not (is_relative and key.startswith("repaired"))}
    columns = ({"reads": "reads", **of_reads} if encodings else {}) | {
        "gap_percent": "final gap %",
        "solve_s": "seconds",
    }
    patterns = {"reads": ".0f", "solve_s": ".2f"}
    rows = (
        [
            *map(spell_value, point.values.values()),
            *(number(getattr(point, k), patterns.get(k, ".1f")) for k in columns),
        ]
        for point in points
    )
    shown = f"the best {len(points)} of " if len(points) < len(findings.points) else ""
    under = f" ({encodings} encoding)" if encodings else ""
    proven = sum(scale.proven for scale in findings.scales)
    lines: list[RenderableType] = [
        f"{space.solver.name}{under} on {len(findings.scenarios)} scenario(s): {shown}{len(findings.points)} points",
        table((*space.axes, *columns.values()), rows, text_columns=0),
        f"A gap of 0% is the best value known, a proven optimum for {proven} of the scenarios; "
        + ("gaps are relative to its size." if is_relative else "100% is chance."),
        RELATIVE_FAILURE_RULE if is_relative else FAILURE_RULE,
        *_describe_ground_state(findings.ground_state),
    ]
    for scenario, scale in zip(findings.scenarios, findings.scales, strict=True):
        if scale.beats_library:
            lines.append(f"A run beats the library's best known value for {scenario.name}.")
        if scale.is_flat:
            lines.append(f"Chance is as good as the best value known on {scenario.name}, so the gaps leave it out.")
    if added := {name: value for name, value in space.measuring.items() if name not in space.held}:
        lines.append(
            f"To show the raw reads, points ran with {spell_options(added)}. The best settings leave that out."
        )
    lines += [f"Failed: {spell_options(point.values)}: {point.error}" for point in findings.points if point.error][:5]
    if findings.best is None:
        return lines
    lines.append("Best: " + ", ".join(f"{name} = {value}" for name, value in findings.settings().options.items()))
    if findings.confirmations:
        headers = ("settings", "scenarios", "fresh seeds", "final gap % [95%]", "valid % [95%]", "seconds")
        confirmed = (
            [
                "tuned" if row.settings == "tuned" else "defaults",
                *(
                    row.scenarios,
                    row.gap_percent.observations,
                    _interval(row.gap_percent),
                    _interval(row.valid_percent),
                ),
                number(row.solve_s.value, ".2f"),
            ]
            for row in findings.confirmations
        )
        lines.append(table(headers, confirmed, text_columns=2))
    return [*lines, findings.verdict]


def _describe_ground_state(found: dict[str, Any] | None) -> list[str]:
    if found is None:
        return []
    families, least = " and ".join(map(repr, found["families"])), found["least_weight"]
    if least is None:
        return [f"By enumeration, no weight for {families} keeps the ground state valid."]
    gap = (
        ""
        if found["energy_gap"] is None
        else f" At the best point, the next energy lies {found['energy_gap']:g} above it."
    )
    return [f"By enumeration, the ground state is valid if the weight for {families} is above {least:g}.{gap}"]


def write_points(path: Path, findings: Findings) -> None:
    """As LaTeX for a name that ends in .tex, and otherwise as CSV."""
    rows = findings.rows()
    if path.suffix.lower() == ".tex":
        write_text(path, _points_latex(findings, rows))
    else:
        write_csv(path, list(rows[0]), ([row[column] for column in rows[0]] for row in rows))


def _points_latex(findings: Findings, rows: list[dict[str, Any]]) -> str:
    from qslice.report.study.latex import table_latex
    from qslice.report.study.tables import ReportColumn, ReportTable

    columns = {f"option {name}": ReportColumn(name.replace(".", " "), None) for name in findings.space.axes}
    shares = {
        "valid_percent": "valid reads, %",
        "optimal_percent": "best-known reads, %"
        if not all(scale.proven for scale in findings.scales)
        else "optimal reads, %",
    }
    columns |= {key: ReportColumn(heading, ".1f", True) for key, heading in shares.items()}
    columns["raw_gap_percent"] = ReportColumn(f"{findings.gap_name} of the best read, %", ".2f")
    if any(row["gap_percent"] != row["raw_gap_percent"] and row["valid_runs"] for row in rows):
        columns["gap_percent"] = ReportColumn(f"{findings.gap_name} of the answer, %", ".2f")
    broken = (key for key in rows[0] if key.startswith("violations_"))
    columns |= {key: ReportColumn(f"broke {key.removeprefix('violations_')}") for key in broken}
    if "energy_gap" in rows[0]:
        columns["energy_gap"] = ReportColumn("energy gap", ".3g")
    for row in rows:
        row |= {f"option {name}": spell_value(row[name]) for name in findings.space.axes}
        row |= {key: Estimate(row[key], row[f"{key}_low"], row[f"{key}_high"], 0) for key in shares}
    return table_latex(ReportTable(columns, rows))


def map_layout(space: SearchSpace) -> tuple[list[str], list[dict[str, Any]]]:
    """The axes across and up each map, which are the two longest, and the other options' values in each row of maps."""
    longest = sorted(space.axes, key=lambda name: -len(space.axes[name]))[:2]
    others = {name: values for name, values in space.axes.items() if name not in longest}
    rows = [dict(zip(others, values, strict=True)) for values in product(*others.values())]
    check_limit(len(rows), _MOST_MAP_ROWS, "rows of heat maps", "sweep fewer options, or do without the figure")
    return longest, rows


def draw_tuning(findings: Findings) -> "Figure":
    from qslice.report.tradeoff import draw_tradeoff

    figure = _draw_search(findings) if findings.space.is_search else draw_tradeoff(findings) or _draw_sweep(findings)
    names = ", ".join(scenario.name for scenario in findings.scenarios)
    figure.suptitle(
        f"{plain(findings.space.solver.name)} on {plain(names, round(7 * figure.get_figwidth()))}",
        fontweight="bold",
        fontsize=9,
    )
    return figure


def _sweep_measures(findings: Findings) -> dict[str, str]:
    """Validity and raw reads tell something only of a penalty QUBO. A map that would be mostly blank gives way."""
    points = findings.points
    if not any("penalty" in (point.encoding or "") for point in points):
        return {"gap_percent": _FINAL, "solve_s": "time per run, s"}
    middle = {
        "raw_gap_percent": "gap of the best valid raw read, %",
        "repaired_gap_percent": "gap after repair (classical), %",
    }
    filled = [key for key in middle if 2 * sum(getattr(point, key) is not None for point in points) >= len(points)]
    return {"valid_percent": _VALID} | {key: middle[key] for key in filled[:1]} | {"gap_percent": _FINAL}


def _draw_sweep(findings: Findings) -> "Figure":
    from qslice.report.heat_maps import draw_heat_map

    (shown, rows), measures = map_layout(findings.space), _sweep_measures(findings)
    levels = {name: findings.space.axes[name] for name in shown}
    figure = new_figure(3.7 * len(measures), 0.4 + (3.0 if len(shown) == 2 else 1.7) * len(rows))
    for panels, held in zip(figure.subplots(len(rows), len(measures), squeeze=False), rows, strict=True):
        points = [point for point in findings.points if all(point.values[name] == held[name] for name in held)]
        for axes, (measure, title) in zip(panels, measures.items(), strict=True):
            cells = [([point.values[name] for name in shown], getattr(point, measure)) for point in points]
            known = [value for point in findings.points if (value := getattr(point, measure)) is not None] or [0]
            is_share = measure == "valid_percent"
            limits = (0, 100) if is_share else (min(known), max(known))
            pattern = ".2g" if measure == "solve_s" else ".0f" if limits[1] >= 20 else ".1f"
            draw_heat_map(axes, levels, cells, higher_is_better=is_share, limits=limits, pattern=pattern)
            axes.set_title(f"{title}\n{plain(spell_options(held), 60)}".rstrip(), fontsize=9.5)
    return figure


def _draw_search(findings: Findings) -> "Figure":
    from qslice.report.heat_maps import is_number, value_label

    names, points = list(findings.space.axes), findings.points
    figure = new_figure(max(5.5, 1.5 + 2.4 * len(names)), 3.4)
    panels = figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
    has_reads = all(point.valid_percent is not None for point in points)
    shades = [point.valid_percent if has_reads else trial for trial, point in enumerate(points, 1)]
    for axes, name in zip(panels, names, strict=True):
        values = [point.values[name] for point in points]
        if not all(map(is_number, values)):
            values = list(map(value_label, values))
        elif min(values) > 0 and max(values) > 4 * min(values):
            axes.set_xscale("log", base=2)
            axes.xaxis.set_major_formatter("{x:g}")
        gaps = [point.gap_percent for point in points]
        dots = axes.scatter(values, gaps, c=shades, vmin=0, vmax=100 if has_reads else None, edgecolor="#555555")
        axes.set_xlabel(plain(name))
    panels[0].set_ylabel(_FINAL)
    figure.colorbar(dots, ax=panels, label=_VALID if has_reads else "trial")
    return figure
