"""Editing and running a workspace as a user would."""

import json
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import tomlkit

from sae_io.store.release import Release, hash_files
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import open_workspace
from sae_report.review.month_report import Figures
from sae_steps.ingest.published import read_published
from sae_steps.ingest.read import ingest_month
from sae_steps.month import check_gates, estimate_month
from sae_steps.publish.publish import publish_or_hold
from sae_steps.services.deliver import deliver_due
from sae_steps.services.withdraw import version_to_withdraw, withdraw

COMMAND = [sys.executable, "-m", "sae_cli"]


SMALL_SETTINGS = """
[indicators.rate]
formula = "1"
smoother = "none"
"""


def write_small_workspace(root, months=("2024-01", "2024-02")):
    """Eight areas and one indicator, for tests of what surrounds the figures."""
    (root / "inputs").mkdir(parents=True)
    (root / "sae.toml").write_text(SMALL_SETTINGS)
    areas = pd.DataFrame({"area_id": list("abcdefgh"), "area_name": "Town", "province": "P"})
    rows = areas[["area_id"]].merge(pd.DataFrame({"month": months}), "cross")
    direct = rows.assign(
        indicator="rate", estimate=0.3 + rows.index % 5 / 50, variance=0.001, sample_size=200
    )
    for name, table in {"areas": areas, "auxiliary": rows, "direct": direct}.items():
        table.to_csv(root / "inputs" / f"{name}.csv", index=False)


def files_in(folder):
    return set(hash_files(folder))


@dataclass
class Finished:
    status: int
    out: str
    err: str


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.2)
    return result


@dataclass
class Space:
    root: Path
    sae: object
    month: str

    @property
    def config(self):
        return self.root / "sae.toml"

    @property
    def workspace(self):
        return open_workspace(self.config)

    def __call__(self, *arguments):
        return self.sae(*arguments, "--config", self.config)

    def start(self, *arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([*COMMAND, *arguments], cwd=self.root, **pipes | options)

    def process(self, *arguments):
        child = self.start(*arguments)
        out, err = child.communicate(timeout=400)
        return Finished(child.returncode, out, err)

    def path(self, name):
        return self.root / "inputs" / f"{name}.csv"

    def table(self, name):
        return pd.read_csv(self.path(name), dtype={"area_id": str})

    def edit(self, name, change):
        change(self.table(name)).to_csv(self.path(name), index=False)

    def set_cell(self, name, column, value, **where):
        """Set `column` in this month's rows that match, and give the first one's line."""
        table = self.table(name)
        chosen = pd.Series(True, table.index)
        for key, wanted in (({"month": self.month} if "month" in table else {}) | where).items():
            chosen &= table[key] == wanted
        assert chosen.any()
        new = value(table[column]) if callable(value) else value
        table[column] = table[column].astype(object).mask(chosen, new)
        table.to_csv(self.path(name), index=False)
        return int(chosen.idxmax()) + 2

    def configure(self, section, **values):
        document = tomlkit.parse(self.config.read_text()).unwrap()
        table = document
        for key in section.split("."):
            table = table.setdefault(key, {})
        table.update(values)
        self.config.write_text(tomlkit.dumps(document))

    def draft(self, month=None):
        inputs = ingest_month(self.workspace, month or self.month)
        return estimate_month(inputs, read_published(self.workspace, inputs))

    def review(self, month=None):
        return check_gates(self.workspace, self.draft(month))

    def publish(self, month=None):
        """Publish without Prefect, where a test only needs a release to exist."""
        with ReleaseStore(self.workspace).lock(month or self.month):
            return publish_or_hold(self.workspace, self.review(month), Figures())

    def deliver(self, month=""):
        """Deliver without Prefect."""
        return deliver_due(self.workspace, month)

    def withdraw(self, month=None, reason="an input was wrong", version=0):
        month = month or self.month
        version = version or version_to_withdraw(self.workspace, month, reason)
        withdraw(self.workspace, month, version, reason=reason)
        return self.deliver(month)

    def preview(self, month=None):
        return self("preview", month or self.month, "--out", self.root / "preview")

    @property
    def previewed(self):
        return Release(self.root / "preview")

    def release(self, version=1, month=None):
        return Release(self.root / "releases" / (month or self.month) / f"v{version}")

    def released_files(self):
        files = hash_files(self.root / "releases")
        return {name: hashed for name, hashed in files.items() if ".staging/" not in name}

    def status(self):
        return {row["month"]: row for row in json.loads(self("status", "--json").out)}
