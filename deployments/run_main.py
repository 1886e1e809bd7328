"""The process that the worker starts for each run."""

import runpy

from sae_io.system.garbage import collect_rarely

if __name__ == "__main__":
    collect_rarely()
    runpy.run_module("prefect.engine", run_name="__main__", alter_sys=True)
