"""A workspace from Python: estimate a month, try other settings, and read what is published.

Nothing here writes to the workspace or imports Prefect.
"""

from sae_core import ConvergenceError, DataError
from sae_pipeline.office import Office, open
from sae_pipeline.result import Result, compare

__all__ = ["ConvergenceError", "DataError", "Office", "Result", "compare", "open"]
