"""What a result's `sampling` holds. docs/files.md describes each entry."""

from typing import Any, TypedDict


class CallRecord(TypedDict):
    """One call to the sampler."""

    call: int  # from 1
    of: str  # "whole", or "pieces" for a sub-QUBO
    weights: dict[str, float]
    beta_range: list[float] | None
    reads: int
    feasible_reads: int


class Sampling(TypedDict, total=False):
    """Chips and services add entries of their own, such as `chain_break_fraction`."""

    encoding: str
    formulation: str
    integers: str
    inequalities: str
    variables: int
    couplings: int
    coefficient_range: list[float] | None  # the least and the greatest size that is not 0
    max_variables: int  # in one call
    calls: int
    reads_per_call: int
    remarks: list[str]

    # The reads, exactly as sampled.
    reads: int
    feasible_reads: int
    raw_objective_counts: list[list[float]]
    violations: dict[str, Any]  # the reads that broke each family; for blocks also `by_cell`
    resampled: bool

    # What was used.
    weights: dict[str, float]
    weight_history: list[CallRecord]
    beta_range: list[float] | None
    share_weight: float | None
    overlap_weight: float | None
    cutoff_error_bound: float

    # The objective after each step.
    best_raw_objective: float | None
    repaired_objective: float | None
    recombined_objective: float | None
    start_objective: float | None
    pieces_objective: float | None
    polished_objective: float | None
    extra_energy: float | None

    # Sub-QUBOs.
    decomposed: bool
    pieces: int
    piece_gains: int
    piece_reads: int
    feasible_piece_reads: int

    # Moves.
    rounds: int
    coolings: int
    round_reads: int
    moves_per_cell: int
    moves_applied: int
    copies: int
    regions: int
    strips: int
    region_cells: int
    start: str

    # Samples that were made elsewhere, one entry for each.
    raw_objectives: list[float | None]
    repaired_objectives: list[float | None] | None
