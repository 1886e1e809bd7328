"""The models that an indicator's settings can choose."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from sae_core.errors import DataError, require_choice
from sae_core.models.interface import Model, ModelSettings

# Each is a module in this package, and the class in it.
_NAMES = [
    "fay_herriot.FayHerriot",
    "bayes.model.HierarchicalBayes",
    "scaled.model.Scaled",
    "rao_yu.model.RaoYu",
    "space_time.model.SpaceTime",
    "transformed.Transformed",
    "spatial.model.Spatial",
    "measurement_error.MeasurementError",
    "robust.Robust",
    "bayes.linked.LinkedBayes",
]


def _load(name: str) -> Model:
    module, _, model = name.rpartition(".")
    return getattr(import_module(f"{__package__}.{module}"), model)()


_NOT_SET: tuple[object, ...] = (False, "none", {})

MODELS = [_load(name) for name in _NAMES]
_BY_METHOD = {method: model for model in MODELS if not model.option for method in model.methods}


def model_for(method: str) -> Model:
    """Find the model that offers a method."""
    require_choice("method", method, _BY_METHOD)
    return _BY_METHOD[method]


def choose_model(keys: Mapping[str, Any]) -> Model:
    """Find the model that an option among an indicator's keys asks for, or else the method's."""
    method = str(keys.get("method", ModelSettings().method))
    plain = model_for(method)
    chosen = [m for m in MODELS if m.option and keys.get(m.option, False) not in _NOT_SET]
    if not chosen:
        return plain
    if len(chosen) > 1:
        raise DataError(f"{' and '.join(each.option for each in chosen)} do not combine; keep one")
    model = chosen[0]
    if method not in model.methods:
        raise DataError(
            f"{model.option} does not combine with the method {method}; "
            f"use {', '.join(model.methods)}"
        )
    return model
