"""A wrong argument gets a message that names it."""

import inspect

import numpy as np
import pytest

import sae_core as sae
from sae_core.arguments import explains_arguments

DATA = sae.example_inputs()
GIVEN = DATA.direct, DATA.variance, DATA.covariates
FUNCTIONS = [name for name in sae.__all__ if inspect.isfunction(getattr(sae, name))]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sae.fit_fay_herriot(*GIVEN, metod="ml"), "'metod'; it takes direct, variance"),
        (lambda: sae.fit_fay_herriot(*GIVEN[:2]), "missing a required argument: 'covariates'"),
        (lambda: sae.fit_fay_herriot(*GIVEN).interval(level="95%"), "level must be a number"),
        (lambda: sae.fit_robust(*GIVEN, replicates="9"), "replicates must be a whole number"),
        (lambda: sae.fit_space_time({0: GIVEN}), r"months\[0\] must be a ModelInputs; got tuple"),
        (lambda: sae.fit_space_time([DATA]), "months must be a Mapping; got list"),
        (lambda: sae.select_terms(*GIVEN), "design must be a Design; got DataFrame"),
        (lambda: sae.diagnose(DATA.covariates), "fit must be a ModelFit; got DataFrame"),
        (lambda: sae.build_design(DATA.columns, "claims"), "formula must be a string"),
    ],
)
def test_the_message_names_the_argument(call, message):
    with pytest.raises(sae.DataError, match=message):
        call()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_no_function_fails_with_a_raw_error(name):
    function = getattr(sae, name)
    parameters = inspect.signature(function).parameters.values()
    required = {each.name: object() for each in parameters if each.default is each.empty}
    with pytest.raises(sae.DataError):
        function(**required or {"period": object()})


def test_a_fault_with_the_right_arguments_is_not_blamed_on_them():
    @explains_arguments
    def faulty(count: int, share: float | None = None):
        return {}[count]

    with pytest.raises(KeyError):
        faulty(np.int64(1), 2)
