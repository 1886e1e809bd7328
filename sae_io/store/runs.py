"""What each Prefect run leaves in the workspace, so that its true state can be told without it.

A run holds a lock while it lives. It notes how it ended until the server has heard.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from sae_io.system.durable import is_locked, lock_at, to_json, write_whole


class RunRecord:
    def __init__(self, state_folder: Path, run_id: object) -> None:
        self._stem = state_folder / "runs" / str(run_id)

    def lock(self, activity: str = "alive") -> FileLock:
        return lock_at(self._stem.with_suffix(f".{activity}"))

    def is_alive(self) -> bool:
        return is_locked(self._stem.with_suffix(".alive"))

    @contextmanager
    def wanting_months(self) -> Iterator[None]:
        """Mark this run as a backfill that is at work. Its months stop once the mark is gone."""
        write_whole(self._stem.with_suffix(".backfill"), "")  # a lock may not reach a Dask worker
        try:
            yield
        finally:
            self._stem.with_suffix(".backfill").unlink(missing_ok=True)

    def wants_months(self) -> bool:
        return self._stem.with_suffix(".backfill").exists()

    def note_ending(self, kind: str, name: str | None, message: str | None) -> None:
        """Note the state that the run should have. `kind` is a Prefect state type."""
        write_whole(
            self._stem.with_suffix(".json"),
            to_json({"type": kind, "name": name, "message": message}),
        )

    def ending(self) -> dict[str, str] | None:
        with suppress(FileNotFoundError):
            return json.loads(self._stem.with_suffix(".json").read_bytes())
        return None

    def clear(self) -> None:
        """Remove the run's files, once the server has its true state."""
        for suffix in (".json", ".alive", ".waiting", ".backfill"):
            self._stem.with_suffix(suffix).unlink(missing_ok=True)


def waiting_runs(state_folder: Path) -> list[RunRecord]:
    """List the runs that are alive and waiting for inputs."""
    locks = (state_folder / "runs").glob("*.waiting")
    return [RunRecord(state_folder, path.stem) for path in locks if is_locked(path)]
