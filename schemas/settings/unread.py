"""Which of an indicator's keys for smoothing, counts and raking its other choices leave unread."""

from typing import Any

from sae_core.smoothing.smoothers import COUNT_SMOOTHERS
from sae_core.text import Text

_OF_RAKING = {"raking_level", "raking_totals"}
_OF_A_COUNT = {"count_label", "count_label_fr", "count_unit", "count_decimals"}


def unread_keys(spec: Any) -> dict[str, set[str]]:
    """Give the keys that have no effect for an Indicator, under the name of what ignores them."""
    smoother = spec.smoother
    is_read = {
        "large_area": smoother != "none",
        # Under none and model-1, the GVF stands in for a variance that is missing.
        "gvf_formula": smoother.startswith(("gvf", "asm", "wasm", "none", "model-1")),
        "lbb_rate": smoother.startswith("lbb"),
        "wasm_weights": smoother == "wasm",
        "large_domain": smoother in COUNT_SMOOTHERS,
        "household_factor": smoother in COUNT_SMOOTHERS,
    }
    return {
        Text("the smoother {}", smoother): {key for key in is_read if not is_read[key]},
        Text("an indicator that is not raked"): set() if spec.is_raked else _OF_RAKING,
        Text("an indicator with no count"): set() if spec.count else _OF_A_COUNT,
        "select = none": {"select_direction"} if spec.select == "none" else set(),
    }
