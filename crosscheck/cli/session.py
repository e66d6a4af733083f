"""What every command that computes has in common.

A session claims the output folder before the work, shows progress during it, and afterwards prints
and stores the result. Its fields are flags. A command only has to compute:

    def command(session: ParallelSession, model_file: flag.ModelFile, seed: flag.Seed = None):
        job = session.read(model_file, seed=seed)
        return study(job.model, job.times, rng=job.seed, **session.options())
"""

from __future__ import annotations

import contextlib
import dataclasses
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from crosscheck.cli import options as flag
from crosscheck.cli.arguments import essential, relocated, seen_from
from crosscheck.cli.drawing import draw_report
from crosscheck.cli.interrupts import error_document
from crosscheck.cli.jobs import Job, fresh_seed, given, read_job
from crosscheck.cli.printing import (
    json_document,
    print_json,
    print_kept,
    print_remark,
    print_result,
    print_text,
)
from crosscheck.cli.progress import ProgressDisplay
from crosscheck.cli.status import VERDICT_STATUS, Status
from crosscheck.result import Result, verdict_of
from ctrw.files.inputs import note_input
from ctrw.files.writing import Content, StorageError

if TYPE_CHECKING:
    from crosscheck.storage import Invocation, OutputFile, OutputFolder, Provenance, UnfinishedRuns
    from ctrw.model import Limits


@dataclass
class Session:
    """One run of a command."""

    out: flag.Out = None
    force: flag.Force = False
    json: flag.Json = False
    max_seconds: flag.MaxSeconds = None
    max_memory: flag.MaxMemory = None
    max_steps: flag.MaxSteps = None

    def __post_init__(self) -> None:
        self.progress = ProgressDisplay("Working")
        self.whole_arrays = False
        """Set this if the arrays are the answer, so that `--json` prints large ones too."""
        self._stack = contextlib.ExitStack()
        self._folder: OutputFolder | None = None
        self._unfinished: UnfinishedRuns | None = None
        self._attachments: dict[str, Content] = {}
        self._elsewhere: list[tuple[OutputFile, bytes]] = []
        self._arguments: list[str] = []
        self._flags: dict[str, Any] = {}
        self._repeat: list[str] = []
        self._job: Job | None = None
        self._model_file: Path | None = None
        self._settings: dict[str, Any] = {}

    def read(self, model_file: Path, *, limit: bool | None = None, **flags: Any) -> Job:
        """The model, with the settings that the command names by passing their flags."""
        job = self._job = read_job(model_file, flags, limit=limit)
        self._model_file = model_file
        self._settings |= job.given(*flags)
        self._flags = {k: v for k, v in self._flags.items() if k not in {*flags, "model_file"}}
        return dataclasses.replace(job, seed=self.seed(job.seed)) if "seed" in flags else job

    def seed(self, seed: int | None) -> int:
        """The given seed, or else that of this run's unfinished work, or else a fresh one."""
        if seed is None:
            seed = self._unfinished.seed_of(self._run()) if self._unfinished else None
            seed = fresh_seed() if seed is None else seed
            self._repeat += ["--seed", str(seed)]
        self._settings["seed"] = seed
        return seed

    @property
    def limits(self) -> Limits:
        """The limits on time, memory and steps."""
        from ctrw.model import Limits

        return Limits(
            **given(seconds=self.max_seconds, memory=self.max_memory, steps=self.max_steps)
        )

    def options(self) -> dict[str, Any]:
        """The keyword arguments that every long function takes."""
        return {"limits": self.limits, "progress": self.progress}

    def checkpoint(self) -> Path | None:
        """A folder for the checkpoints of this run, or None without `--out`. Call `read` first."""
        if self._unfinished is None:
            return None
        place = self._unfinished.begin(self._run())
        if self._unfinished.resumed:
            print_remark(f"Resuming the unfinished run in {self.out}.")
        return place

    def reserve(self, path: Path | None) -> OutputFile | None:
        """The file that a flag names, once it is clear that it can be written."""
        from crosscheck.storage import OutputFile

        return None if path is None else OutputFile(path, force=self.force)

    def attach(self, name: str, content: Content) -> None:
        """Add a file to the output folder, if there is one."""
        self._attachments[name] = content

    def fill(self, file: OutputFile, content: bytes) -> None:
        """Write a reserved file, after the result has been shown and stored."""
        self._elsewhere.append((file, content))

    def execute(
        self, command: Callable[[Self], Result], flags: Mapping[str, Any], arguments: Sequence[str]
    ) -> int:
        """Run the command, show and store its result, and return the exit status."""
        self._arguments, self._flags = list(arguments), dict(flags)
        self._repeat = essential(arguments)
        for path in self._named_files():
            note_input(path)
        with self._stack:
            with contextlib.redirect_stdout(sys.stderr), self.progress:
                self._claim_folder()
                result = self._compute(command)
            self._deliver(result)
        return VERDICT_STATUS[verdict_of(result)]

    def _named_files(self) -> list[Path]:
        return [path for path in self._flags.values() if isinstance(path, Path) and path.is_file()]

    def _run(self) -> dict[str, Any]:
        """All that decides the numbers."""
        model = self._job.model.fingerprint() if self._job else None
        return {"command": self._arguments[0], "model": model, **self._flags, **self._settings}

    def _claim_folder(self) -> None:
        if self.out is None:
            return
        from crosscheck.storage import OutputFolder, UnfinishedRuns

        folder = self._folder = OutputFolder(self.out, force=self.force)
        self._stack.callback(lambda: print_kept(folder.kept))
        self._unfinished = UnfinishedRuns(self._stack.enter_context(folder))
        self._unfinished.require_command(self._arguments[0])

    def _compute(self, command: Callable[[Self], Result]) -> Result:
        try:
            return command(self)
        except BaseException as error:
            resumable = self._unfinished is not None and self._unfinished.abandon(error)
            if resumable and isinstance(error, KeyboardInterrupt):
                print_remark(f"\nThe work so far is in {self.out}. Repeat the command to resume.")
            raise

    def _invocation(self) -> Invocation:
        """The command as typed, and as it would be typed in the output folder to repeat it."""
        from crosscheck.storage import Invocation
        from crosscheck.storage.models import MODEL_FILE

        places: dict[Path, str] = {}
        stored_model = None
        if self._folder is not None:
            places = {path: seen_from(self._folder.path, path) for path in self._named_files()}
            if self._model_file is not None:
                stored_model = places[self._model_file] = self._folder.free_name(MODEL_FILE)
        repeat = tuple(relocated(self._repeat, places))
        return Invocation(tuple(self._arguments), self._settings, repeat, stored_model)

    def _deliver(self, result: Result) -> None:
        from crosscheck.storage import Provenance

        provenance = Provenance.now(self._invocation())
        try:
            try:
                if not self.json:
                    print_result(result)  # first, so that a full disk cannot take the answer away
            finally:
                paths = self._store(result, provenance)
            for file, content in self._elsewhere:
                print_kept(file.write(content))
                print_remark(f"Wrote {file.path}")
        except StorageError as error:
            if self.json:
                answer = error_document(type(error).__name__, str(error), Status.BAD_INPUT)
                unstored = json_document(result, provenance, None, whole_arrays=self.whole_arrays)
                print_json({**answer, "unstored": unstored})
            raise
        if self.json:
            print_json(json_document(result, provenance, self.out, whole_arrays=self.whole_arrays))
        elif paths:
            print_text(f"\nReport: {paths['report.html']}")
            for name in self._attachments:
                print_text(f"Also written: {paths[name]}")
        else:
            print_text("\nAdd --out DIR to keep the result and get a report.")

    def _store(self, result: Result, provenance: Provenance) -> dict[str, Path]:
        if self._folder is None or self._unfinished is None:
            return {}
        from crosscheck.storage import store

        report = None
        with ProgressDisplay("Drawing the report") as progress:
            try:
                report = draw_report(result, provenance)
            except Exception as error:  # a fault in a picture must not cost the numbers
                fault = error
            progress("Storing the result", 0, 0)
            paths = store(
                result,
                self._folder,
                provenance=provenance,
                report=report,
                attachments=self._attachments,
            )
        self._unfinished.finish()
        if report is None:
            print_remark(f"The result is stored in {self.out}, but its report could not be drawn.")
            raise fault
        return paths


@dataclass
class ParallelSession(Session):
    """A session whose work can be spread over threads or a cluster."""

    workers: flag.Workers = None
    scheduler: flag.Scheduler = None

    def options(self) -> dict[str, Any]:
        """As for any session, with `workers` and `executor`. It connects, so call it once."""
        executor = None
        if self.scheduler is not None:
            from crosscheck.cli.cluster import dask_executor

            self.progress(f"Waiting for the cluster at {self.scheduler}", 0, 0)
            executor = self._stack.enter_context(dask_executor(self.scheduler))
        return {**super().options(), "workers": self.workers, "executor": executor}
