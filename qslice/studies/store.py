"""A study's folder. Each result is a file of its own, written atomically, so a run is stored whole or not at all."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import ValidationError

from qslice.core.errors import InputError, describe_failure, located
from qslice.core.result import Result
from qslice.core.validation import check_format
from qslice.files.atomic import json_text, write_bytes, write_json, write_text
from qslice.files.documents import read_document
from qslice.files.spreadsheet import write_csv
from qslice.studies.cases import case_of, case_type, subject_from_dict
from qslice.studies.plan import (
    FOLDER_FORMAT,
    Configuration,
    PlannedRun,
    PlannedScenario,
    RunPlan,
    digest,
    grouped,
    plan_runs,
)
from qslice.studies.records import RunRecord, run_table


class StudyFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.runs_csv = path / "runs.csv"
        self._manifest = path / "manifest.json"
        self._scenarios = path / "scenarios"
        self._results = path / "results"
        self._references = path / "references"
        self._owned = (self._manifest, self.runs_csv, self._scenarios, self._results, self._references)
        self._kept_scenarios: set[str] = set()

    def owns(self, file: Path) -> bool:
        return any(file.resolve().is_relative_to(owned.resolve()) for owned in self._owned)

    def check_usable(self) -> RunPlan | None:
        """Refuse a folder of a later format, or one in which a study would overwrite something else."""
        if os.path.exists(self._manifest):
            return self.read_plan()
        if os.path.lexists(self.path) and not os.path.isdir(self.path):
            raise InputError(f"{self.path}: is a file, not a folder")
        if clashes := [owned.name for owned in self._owned if os.path.lexists(owned)]:
            raise InputError(f"{self.path}: is not a study folder, but already has {clashes[0]}; choose another")
        return None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the only writer. The system drops the lock when its process dies, so none is ever left stale."""
        lock = FileLock(self.path / ".lock", timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(f"{self.path}: is in use by another `qslice run`") from None
        except (PermissionError, NotADirectoryError, FileExistsError, FileNotFoundError) as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from None
        try:
            yield
        finally:
            lock.release()

    def save_plan(self, plan: RunPlan) -> None:
        self._keep_paid_runs(plan)
        # Before the other files, as it marks the folder as a study's.
        write_json(self._manifest, {"format": FOLDER_FORMAT} | plan.model_dump(mode="json", exclude_defaults=True))
        for folder in (self._scenarios, self._results):
            folder.mkdir(exist_ok=True)
            for half_written in folder.glob(".*.tmp"):
                half_written.unlink()

    def earlier_paid_runs(self, plan: RunPlan) -> dict[str, str]:
        """For paid runs whose solver has changed, the keys of the results that were made before, by the new keys."""

        def but_for_the_code(how: Configuration) -> str:
            return digest([how.seeded_as or how.solver, how.options, how.inputs_code])

        paid = [how for how in plan.configurations if how.code and how.call.paid]
        if not paid or not os.path.exists(self._manifest):
            return {}
        stored, stored_keys = self.read_plan().configurations, self.stored_keys()
        planned = {(but_for_the_code(how), how.code) for how in paid}
        gone = grouped((how for how in stored if (but_for_the_code(how), how.code) not in planned), but_for_the_code)
        pairs = [
            (run.key, earlier.key)
            for how in paid
            for before in gone.get(but_for_the_code(how), ())
            if before.label == how.label or not (how.seeded_as or before.seeded_as)
            for scenario in plan.scenarios
            for run, earlier in zip(*(plan_runs(scenario, one, plan.seeds) for one in (how, before)), strict=True)
        ]
        return {key: earlier for key, earlier in pairs if key not in stored_keys and earlier in stored_keys}

    def _keep_paid_runs(self, plan: RunPlan) -> None:
        """A changed solver is run again, but nobody is made to pay twice unasked."""
        for key, earlier in self.earlier_paid_runs(plan).items():
            with suppress(ValueError, TypeError):  # damaged from outside
                if self._samples_file(earlier).exists():
                    write_bytes(self._samples_file(key), self._samples_file(earlier).read_bytes())
                self.save_result(key, json.loads(self.result_file(earlier).read_bytes()) | {"earlier_code": True})

    def read_plan(self) -> RunPlan:
        if not os.path.exists(self._manifest):
            raise InputError(f"{self.path}: is not a study folder (it has no manifest.json); `qslice run` makes one")
        data = read_document(self._manifest)
        with located(self._manifest):
            check_format(data, "study folder", FOLDER_FORMAT)
            return RunPlan.from_dict(data)

    def keep_scenario(self, planned: PlannedScenario) -> str:
        """The scenario's text. The first call stores it, or mends the stored copy."""
        file = self._scenarios / f"{planned.digest}.json"
        if planned.digest in self._kept_scenarios and file.exists():
            return file.read_text(encoding="utf-8")
        text = json_text(planned.load().to_dict())
        if not file.exists() or file.read_bytes() != text.encode():
            write_text(file, text)
        self._kept_scenarios.add(planned.digest)
        return text

    def read_scenario(self, digest: str) -> Any:
        file = self._scenarios / f"{digest}.json"
        with located(file):
            try:
                data = json.loads(file.read_bytes())  # it may be larger than the file that it came from may be
            except (OSError, ValueError, RecursionError) as error:
                raise InputError(f"cannot be read ({describe_failure(error)}); `qslice run` restores it") from None
            scenario = subject_from_dict(data)
        if case_type(scenario.kind).digest_of(scenario) != digest:
            raise InputError(f"{file}: was changed after it was stored; `qslice run` restores it")
        return scenario

    def stored_keys(self) -> set[str]:
        return {file.stem for file in self._results.glob("[0-9a-f]*.json") if "." not in file.stem}

    def result_file(self, key: str) -> Path:
        return self._results / f"{key}.json"

    def reference_file(self, key: str) -> Path:
        return self._references / f"{key}.json"

    def save_result(self, key: str, document: dict[str, Any]) -> None:
        write_json(self.result_file(key), document)

    def _samples_file(self, key: str) -> Path:
        return self._results / f"{key}.samples.json"

    def save_samples(self, key: str, samples: Any) -> None:
        from qslice.qubo.records import save_samples  # it loads dimod

        save_samples(self._samples_file(key), samples)

    def read_result(self, key: str, with_samples: bool) -> Result:
        """The reads that the run kept are in its `samples`, as after `solve`."""
        document, file = read_document(self.result_file(key)), self._samples_file(key)
        result = Result.from_dict({"allocation": []} | document)
        if not (with_samples and document.get("has_samples") and file.exists()):
            return result
        import dimod

        try:
            samples = dimod.SampleSet.from_serializable(json.loads(file.read_bytes()))
            samples.info["bqm"] = dimod.BQM.from_serializable(samples.info["bqm"])
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            advice = "delete it, and `qslice run` makes the run again"
            raise InputError(f"{file}: is damaged ({describe_failure(error)}); {advice}") from None
        return replace(result, samples=samples)

    def read_records(self, runs: Iterable[PlannedRun]) -> dict[str, RunRecord]:
        """By key. A file that was damaged from outside counts as a run not yet made."""
        records, read_scenario = {}, lru_cache(maxsize=1)(self.read_scenario)
        for run in runs:
            with suppress(FileNotFoundError, ValidationError):
                content = self.result_file(run.key).read_bytes()
                record = records[run.key] = RunRecord.model_validate_json(content)
                if record.mean_sinr_db is not None and record.oriented_throughput_mbps is None:
                    with suppress(InputError, KeyError):  # the release that stored it had no such figures
                        case = case_of(read_scenario(run.scenario.digest), run.configuration)
                        records[run.key] = record.model_copy(update=case.missing_figures(json.loads(content)))
                if record.has_samples and not self._samples_file(run.key).exists():
                    records[run.key] = record.model_copy(update={"lost_samples": True})
        return records

    def save_rows(self, runs: Sequence[PlannedRun], records: Mapping[str, RunRecord]) -> None:
        """runs.csv is made from the results, and never read back."""
        write_csv(self.runs_csv, *run_table(runs, records))
