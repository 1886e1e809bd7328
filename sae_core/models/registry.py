"""The models that an indicator's `method` can choose."""

from importlib import import_module

from sae_core.errors import require_choice
from sae_core.models.interface import Model

# Each is a module in this package, and the class in it.
_NAMES = [
    "fay_herriot.FayHerriot",
    "bayes.model.HierarchicalBayes",
    "scaled.model.Scaled",
    "rao_yu.model.RaoYu",
]


def _load(name: str) -> Model:
    module, _, model = name.rpartition(".")
    return getattr(import_module(f"{__package__}.{module}"), model)()


MODELS = [_load(name) for name in _NAMES]
_BY_METHOD = {method: model for model in MODELS for method in model.methods}


def model_for(method: str) -> Model:
    """Find the model that offers a method."""
    require_choice("method", method, _BY_METHOD)
    return _BY_METHOD[method]
