"""A real `sae serve`."""

import signal
from contextlib import contextmanager
from dataclasses import dataclass

import httpx
import psutil

from tests.workspaces import wait_for


@dataclass
class Served:
    process: object
    address: str
    months: str
    auth: object

    def post(self, path, **body):
        response = httpx.post(f"{self.address}/api{path}", json=body, auth=self.auth, timeout=30)
        return response.raise_for_status().json()

    def start_run(self, flow="month", at=None, **parameters):
        (deployment,) = [
            d for d in self.post("/deployments/filter") if f"flows.{flow}" in d["entrypoint"]
        ]
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": at}}
        path = f"/deployments/{deployment['id']}/create_flow_run"
        return self.post(path, parameters=parameters, state=state)["id"]

    def run(self, run_id):
        return self.post("/flow_runs/filter", flow_runs={"id": {"any_": [run_id]}})[0]

    def wait(self, run_id, *types, seconds=150):
        wanted = types or ("COMPLETED", "FAILED", "CRASHED", "PAUSED")
        wait_for(lambda: self.run(run_id)["state_type"] in wanted, seconds)
        return self.run(run_id)

    def retry(self, run_id):
        self.post(f"/flow_runs/{run_id}/set_state", state={"type": "SCHEDULED"})

    def overview(self):
        return httpx.get(self.months, auth=self.auth, timeout=60).raise_for_status().text

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)


@contextmanager
def serving(space, *options, auth=None, stop=signal.SIGTERM):
    process = space.start("serve", "--port", "0", *options, stderr=None)
    try:
        line = process.stdout.readline()
        assert line.startswith("Prefect UI: ")
        served = Served(process, line.split()[-1], process.stdout.readline().split()[-1], auth)
        yield served
        if stop is None:  # the test has killed it
            return
        children = served.descendants()
        process.send_signal(stop)
        assert process.wait(60) == 0
        _, alive = psutil.wait_procs(children, timeout=10)
        assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    finally:
        process.terminate()
        process.wait(90)
