"""Keeping the raw reads, and saving them with their model."""

import json
from pathlib import Path
from typing import Any

import dimod
import numpy as np

from qslice.core.arrays import Bools, Floats
from qslice.files.atomic import write_text
from qslice.qubo.export.samples import SAMPLES_FORMAT
from qslice.samplers.backend import Request
from qslice.slicing.encodings.blocks.decoding import Reads
from qslice.slicing.encodings.blocks.model import PenaltyModel
from qslice.slicing.encodings.blocks.terms import Weights
from qslice.slicing.encodings.blocks.variables import Piece


class RawReads:
    def __init__(self, piece: Piece) -> None:
        self.piece = piece
        self._states: list[Bools] = []
        self._sampled_energies: list[float] = []
        self._vectors: dict[str, list[float]] = {
            name: [] for name in ("objective", "share_violations", "overlap_rbs", "invalid_cells")
        }

    def add_states(self, request: Request, states: Bools) -> None:
        self._states.append(states)
        self._sampled_energies += request.energies(states).tolist()

    def add_scores(self, reads: Reads, objectives: Floats) -> None:
        columns = (
            objectives,
            np.abs(reads.share_error).sum(axis=(1, 2)),
            reads.overlap_rbs.sum(axis=1),
            (~reads.valid_cells).sum(axis=1),
        )
        for values, column in zip(self._vectors.values(), columns, strict=True):
            values += column.tolist()

    def to_sampleset(self, model: PenaltyModel, weights: Weights) -> dimod.SampleSet:
        """Over all of the problem's variables. `energy` is under `weights`, and that model is `info["bqm"]`."""
        bqm, sent = model.terms.bqm(weights, labels=model.terms.piece.labels), list[Any](self.piece.labels)
        if model.extra:
            bqm.update(model.extra.bqm)
            sent += model.extra.auxiliary
        labels = list(bqm.variables)
        sampled = np.concatenate([np.zeros((0, len(sent)), dtype=bool), *self._states])
        states = np.zeros((len(sampled), len(labels)), dtype=np.int8)
        states[:, [bqm.variables.index(label) for label in sent]] = sampled
        vectors = {name: np.array(values) for name, values in self._vectors.items()}
        return dimod.SampleSet.from_samples(
            (states, labels),
            dimod.BINARY,
            energy=bqm.energies((states, labels)),
            info={"bqm": bqm},
            sort_labels=False,
            feasible=vectors["invalid_cells"] == 0,
            sampled_energy=np.array(self._sampled_energies),
            **vectors,
        )


def save_samples(path: Path, samples: dimod.SampleSet) -> None:
    """Strict JSON that `dimod.SampleSet.from_serializable` reads. An invalid read's objective is null."""
    plain = samples.copy()
    plain.info.update(format=SAMPLES_FORMAT, bqm=samples.info["bqm"].to_serializable())
    data = plain.to_serializable()
    objective = data["vectors"]["objective"]
    objective["data"] = [None if value != value else value for value in objective["data"]]
    write_text(path, json.dumps(data, allow_nan=False))
