"""This module runs the papers' studies as sweeps, on the data that is found, and reuses those that have finished."""

import hashlib
import io
import logging
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from charrec.commands.console import only_warnings
from charrec.commands.hydra.overrides import format_override
from charrec.commands.train import launch_jobs
from charrec.core.installed import CONF, PACKAGE
from charrec.errors import CharrecError, error_prefix
from charrec.papers.catalog import CLAIMS_FILE, Catalog, Study
from charrec.papers.jobs import StudyJob, StudyResult
from charrec.report.sweep.jobs import read_jobs
from charrec.runs.sweep_folder import PLAN_FILE, SWEEP_FILE

log = logging.getLogger(__name__)

FoundData = Mapping[str, Mapping[str, Sequence[Path]]]  # by the data set's name, the files for each config key


@dataclass(frozen=True)
class StudyRunner:
    """A `StudyRunner` runs each study in a folder of its own under `folder`."""

    folder: Path
    device: str
    catalog: Catalog
    found: FoundData

    def run(self, name: str, study: Study) -> StudyResult:
        """Run whatever jobs of `study` have not finished, and return them all."""
        data_sets = [each for each in study.data if each in self.found]
        files = {key: paths for each in data_sets for key, paths in self.found[each].items()}
        overrides = [*study.overrides, f"device={self.device}", "report=false"]
        overrides += [_data_override(key, paths) for key, paths in files.items()]

        # Runs of other data, or of other code, must never pass for this study's, so they get another folder.
        inputs = _hash_files([path for paths in files.values() for path in paths])
        digest = hashlib.sha256(f"{overrides} {inputs} {_code_hash()}".encode(errors="replace")).hexdigest()
        sweep = self.folder / f"{name}-{digest[:8]}"

        self._finish_sweep(name, sweep, overrides)
        return StudyResult([StudyJob(job.folder) for job in read_jobs(sweep, quiet=True)], self._describe(data_sets))

    def _finish_sweep(self, name: str, sweep: Path, overrides: list[str]) -> None:
        has_begun = (sweep / PLAN_FILE).exists() and (sweep / SWEEP_FILE).exists()
        if has_begun and all(job.outcome for job in read_jobs(sweep, quiet=True)):
            log.info("study %s is finished already", name)
            return

        log.info("study %s", name)
        place = format_override("hydra.sweep.dir", str(sweep))
        arguments = ["--resume", str(sweep)] if has_begun else ["-m", *overrides, place]
        with redirect_stdout(io.StringIO()), only_warnings():  # the table of claims is the only result
            status = launch_jobs(arguments, "reproduce").status
        if status:
            raise CharrecError(f"{sweep}: the study failed; its finished jobs are kept")

    def _describe(self, data_sets: Sequence[str]) -> str:
        """Return a few words on the data of a study that took these `data_sets`."""
        if not data_sets:
            return "synthetic"
        names = ", ".join(data_sets)
        return f"synthetic ({names})" if all(self.catalog.data[each].synthetic for each in data_sets) else names


def _data_override(key: str, paths: Sequence[Path]) -> str:
    names = [str(path.resolve()) for path in paths]
    return format_override(key, names if len(names) > 1 else names[0])


@cache
def _code_hash() -> str:
    """Return a hash of charrec's code and presets. The claims are left out, since no run depends on them."""
    presets = [path for path in CONF.rglob("*.yaml") if path != CLAIMS_FILE]
    return _hash_files([*sorted(PACKAGE.rglob("*.py")), *sorted(presets)])


def _hash_files(paths: Sequence[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with error_prefix(path), path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
