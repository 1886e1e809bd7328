"""The worker that `sae serve` keeps running, no longer-lived than `sae serve` itself."""

import asyncio
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx

from sae_io.system.garbage import collect_rarely

_STOP_SECONDS = 15
_MOST_RUNS = 16


async def work(pool: str, heartbeat: Path) -> None:
    from prefect.workers.process import ProcessWorker

    class PatientWorker(ProcessWorker):
        """Outlasts a server that is down. Prefect's own gives up, and takes its runs with it."""

        async def get_and_submit_flow_runs(self) -> Any:
            with suppress(httpx.HTTPError):
                submitted = await super().get_and_submit_flow_runs()
                with suppress(OSError):
                    heartbeat.touch()
                return submitted

        async def sync_with_backend(self) -> None:
            with suppress(httpx.HTTPError):
                await super().sync_with_backend()

    worker = PatientWorker(
        work_pool_name=pool, create_pool_if_not_found=False, prefetch_seconds=1, limit=_MOST_RUNS
    )
    working = asyncio.create_task(worker.start())
    parent_gone = asyncio.Event()
    asyncio.get_running_loop().add_reader(0, parent_gone.set)
    watching = asyncio.create_task(parent_gone.wait())
    await asyncio.wait([working, watching], return_when=asyncio.FIRST_COMPLETED)
    asyncio.get_running_loop().remove_reader(0)
    # The runs under way share our process group. On SIGTERM each reports itself Crashed.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    os.kill(0, signal.SIGTERM)  # 0 is the whole group
    with suppress(TimeoutError):
        async with asyncio.timeout(_STOP_SECONDS):
            while worker.limiter.borrowed_tokens and not working.done():
                await asyncio.sleep(0.1)
    working.cancel()
    with suppress(asyncio.CancelledError):
        await working


if __name__ == "__main__":
    collect_rarely()
    asyncio.run(work(sys.argv[1], Path(sys.argv[2])))
