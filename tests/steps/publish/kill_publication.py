"""Publish a month over and over, each time killed by SIGKILL at a later line of the product."""

import os
import shutil
import signal
import sys
from pathlib import Path

from sae_io.store.releases import ReleaseStore
from sae_report.review.month_report import Figures
from sae_steps.publish.publish import publish_or_hold
from tests.workspaces import Space

SOURCES = (
    "store/releases.py",
    "store/release.py",
    "store/ledger.py",
    "store/staging.py",
    "sae_io/system/durable.py",
    "publish/publish.py",
    "release_files.py",
    "folder.py",
)


def publish_until(space, review, last_line):
    """Gives the number of lines run, unless it is killed first."""
    workspace, count = space.workspace, 0

    def trace(frame, event, argument):
        nonlocal count
        if not frame.f_code.co_filename.endswith(SOURCES):
            return None
        count += 1
        if count == last_line:
            os.kill(os.getpid(), signal.SIGKILL)
        return trace

    with ReleaseStore(workspace).lock(space.month):
        sys.settrace(trace)
        publish_or_hold(workspace, review, Figures())
        sys.settrace(None)
    return count


def main(root, month, points):
    def copy(name):
        return Space(shutil.copytree(root, root.parent / name), None, month)

    review = Space(root, None, month).review()
    publish_until(copy("warm-up"), review, None)
    lines = publish_until(copy("whole"), review, None)
    for point in range(points):
        space = copy(f"killed-{point}")
        child = os.fork()
        if not child:
            publish_until(space, review, 1 + point * (lines - 2) // (points - 1))
            os._exit(0)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
