"""Reproduce the paper's Figs. 3 to 8 with the QUBO annealer added, and test its claims. Finished runs are kept."""

from common import print_table
from paper import claims, figures, quality
from paper.isolation import EDGE_M, NEAL_EFFORT, REORDER_EFFORT, Isolation, run_isolation
from paper.timing import SLICES, run_timing
from policy_runs import parse_arguments

from qslice.report.canvas import save_figure
from qslice.studies.plan import spell_options


def draw(folder, times_s, three, five):
    drawn = {
        3: figures.convergence_time(times_s),
        4: figures.sinr_by_alpha(five),
        5: figures.sir_by_slice((three, five), Isolation.ini, "Fig. 5. Signal over inter-numerology interference"),
        6: figures.sir_by_slice(
            (three, five), Isolation.edge_ici, f"Fig. 6. Signal over inter-cell interference, at the edge ({EDGE_M} m)"
        ),
        7: figures.sinr_by_distance(three, 7),
        8: figures.sinr_by_distance(five, 8),
    }
    for number, figure in drawn.items():
        for kind in ("png", "pdf"):
            save_figure(folder / f"paper-fig{number}.{kind}", figure)


def tabulate(times_s, three, five):
    print_table(
        "The paper's claims: differences in dB and ratios of times, with 95% intervals",
        ("Fig.", "Claim", "Holds", "Measured"),
        (claim.row() for claim in (*claims.timing_claims(times_s), *claims.isolation_claims(three, five))),
    )
    print_table(
        f"The reference: reorder with {spell_options(REORDER_EFFORT)}",
        ("Slices", "α", "Optima that exact proved", "Of those, reached by reorder", "SINR, exact − reorder, dB"),
        [*quality.reference_quality(three), *quality.reference_quality(five)],
    )
    print_table(
        f"The samplers at α = 0.5, with {spell_options(NEAL_EFFORT)}: gaps in %, and SINR over Algorithm 1",
        ("Slices", "Solver", "Valid reads %", "Best raw", "Repaired", "Recombined", "Final", "SINR, dB"),
        [*quality.sampler_quality(three), *quality.sampler_quality(five)],
    )
    headers = ("α", "Cells", *(f"{n} slices" for n in SLICES))
    print_table("Runs of Fig. 3 without a proof", headers, quality.unproven_runs(times_s))


def main():
    args = parse_arguments(__doc__, "paper", policies=100, quick_policies=10)
    three, five = run_isolation(args, 3), run_isolation(args, 5)
    times_s = run_timing(args)
    draw(args.out, times_s, three, five)
    print(f"{args.policies} sharing policies. The figures are in {args.out}.")
    tabulate(times_s, three, five)


if __name__ == "__main__":
    main()
