"""What every command that computes has in common.

A session claims the output folder before the work, shows progress during it, and afterwards prints
and stores the result. Its fields are flags. A command only has to compute:

    def command(session: ParallelSession, model_file: ModelFile, seed: Seed = None) -> Result:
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
from typing import TYPE_CHECKING, Any

from crosscheck.cli.arguments import essential, relocated, seen_from
from crosscheck.cli.drawing import draw_report
from crosscheck.cli.interrupts import error_document
from crosscheck.cli.jobs import Job, fresh_seed, read_job
from crosscheck.cli.options import (
    Force,
    Json,
    MaxMemory,
    MaxSeconds,
    MaxSteps,
    Out,
    Scheduler,
    Workers,
)
from crosscheck.cli.printing import (
    json_document,
    print_json,
    print_remark,
    print_result,
    print_text,
)
from crosscheck.cli.progress import ProgressDisplay
from crosscheck.cli.status import VERDICT_STATUS, Status
from crosscheck.result import Result, verdict_of

if TYPE_CHECKING:
    from crosscheck.storage import Checkpoints, Invocation, OutputFolder, Provenance
    from crosscheck.storage.atomic import Content
    from ctrw.model import Limits


@dataclass
class Session:
    """One run of a command."""

    out: Out = None
    force: Force = False
    json: Json = False
    max_seconds: MaxSeconds = None
    max_memory: MaxMemory = None
    max_steps: MaxSteps = None

    def __post_init__(self) -> None:
        self.progress = ProgressDisplay("Working")
        self.whole_arrays = False
        """Set this if the arrays are the answer, so that `--json` prints large ones too."""
        self._stack = contextlib.ExitStack()
        self._folder: OutputFolder | None = None
        self._checkpoints: Checkpoints | None = None
        self._attachments: dict[str, Content] = {}
        self._arguments: list[str] = []
        self._flags: dict[str, Any] = {}
        self._repeat: list[str] = []
        self._job: Job | None = None
        self._model_file: Path | None = None
        self._settings: dict[str, Any] = {}

    def read(self, model_file: Path, *, limit: bool = False, **flags: Any) -> Job:
        """The model, with the settings that the command names by passing their flags."""
        job = read_job(model_file, flags, limit=limit)
        if "seed" in flags:
            job = dataclasses.replace(job, seed=self.seed(job.seed))
        self._job = job
        self._settings |= job.given(*flags)
        self._flags = {k: v for k, v in self._flags.items() if k not in {*flags, "model_file"}}
        self._model_file = model_file
        return job

    def seed(self, given: int | None) -> int:
        """The given seed, or else that of the unfinished run in the folder, or else a fresh one."""
        seed = given
        if seed is None:
            earlier = self._checkpoints.unfinished() if self._checkpoints else None
            seed = (earlier or {}).get("seed")
            seed = seed if isinstance(seed, int) else fresh_seed()
            self._repeat += ["--seed", str(seed)]
        self._settings["seed"] = seed
        return seed

    @property
    def limits(self) -> Limits:
        """The limits on time, memory and steps."""
        from ctrw.model import Limits

        raised = {"seconds": self.max_seconds, "memory": self.max_memory, "steps": self.max_steps}
        return Limits(**{name: value for name, value in raised.items() if value is not None})

    def options(self) -> dict[str, Any]:
        """The keyword arguments that every long function takes."""
        return {"limits": self.limits, "progress": self.progress}

    def checkpoint(self, **identity: Any) -> Path | None:
        """A folder for checkpoints, or None without `--out`. Call it after `read`.

        Work in it belongs to the same model, settings and flags; `identity` adds to those.
        """
        if self._checkpoints is None:
            return None
        model = self._job.model.fingerprint() if self._job else None
        run = {"command": self._arguments[0], "model": model, **self._flags, **self._settings}
        self._checkpoints.begin(run | identity)
        if self._checkpoints.resumed:
            print_remark(f"Resuming the unfinished run in {self.out}.")
        return self._checkpoints.path

    def attach(self, name: str, content: Content) -> None:
        """Add a file to the output folder, if there is one."""
        self._attachments[name] = content

    def execute(
        self, command: Callable[..., Result], flags: Mapping[str, Any], arguments: Sequence[str]
    ) -> int:
        """Run the command, show and store its result, and return the exit status."""
        self._arguments, self._flags = list(arguments), dict(flags)
        self._repeat = essential(arguments)
        with self._stack:
            with contextlib.redirect_stdout(sys.stderr), self.progress:
                self._claim_folder()
                result = self._compute(command, flags)
            self._deliver(result)
        return VERDICT_STATUS[verdict_of(result)]

    def _claim_folder(self) -> None:
        if self.out is None:
            return
        from crosscheck.storage import Checkpoints, OutputFolder

        self._folder = self._stack.enter_context(OutputFolder(self.out, force=self.force))
        self._checkpoints = Checkpoints(self._folder)
        self._checkpoints.require_command(self._arguments[0])

    def _compute(self, command: Callable[..., Result], flags: Mapping[str, Any]) -> Result:
        try:
            return command(self, **flags)
        except BaseException as error:
            if self._checkpoints is not None:
                self._checkpoints.abandon(error)
                if isinstance(error, KeyboardInterrupt) and self._checkpoints.unfinished():
                    print_remark(
                        f"\nThe work so far is in {self.out}. Repeat the command to resume."
                    )
            raise

    def _invocation(self) -> Invocation:
        """The command as typed, and as it would be typed in the output folder to repeat it."""
        from crosscheck.storage import Invocation
        from crosscheck.storage.models import MODEL_FILE

        places: dict[Path, str] = {}
        stored_model = None
        if self._folder is not None:
            inputs = (value for value in self._flags.values() if isinstance(value, Path))
            places = {path: seen_from(self._folder.path, path) for path in inputs if path.is_file()}
            if self._model_file is not None:
                stored_model = places[self._model_file] = self._folder.free_name(MODEL_FILE)
        repeat = tuple(relocated(self._repeat, places))
        return Invocation(tuple(self._arguments), self._settings, repeat, stored_model)

    def _deliver(self, result: Result) -> None:
        from crosscheck.storage import Provenance, StorageError

        provenance = Provenance.now(self._invocation())
        try:
            try:
                if not self.json:
                    print_result(result)  # first, so that a full disk cannot take the answer away
            finally:
                paths = self._store(result, provenance)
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
        if self._folder is None or self._checkpoints is None:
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
        self._checkpoints.discard()
        if report is None:
            print_remark(f"The result is stored in {self.out}, but its report could not be drawn.")
            raise fault
        return paths


@dataclass
class ParallelSession(Session):
    """A session whose work can be spread over threads or a cluster."""

    workers: Workers = None
    scheduler: Scheduler = None

    def options(self) -> dict[str, Any]:
        """As for any session, with `workers` and `executor`. It connects, so call it once."""
        executor = None
        if self.scheduler is not None:
            from crosscheck.cli.cluster import dask_executor

            self.progress(f"Waiting for the cluster at {self.scheduler}", 0, 0)
            executor = self._stack.enter_context(dask_executor(self.scheduler))
        return {**super().options(), "workers": self.workers, "executor": executor}
