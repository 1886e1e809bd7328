import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_core import DataError, build_design

DATA = pd.DataFrame(
    {"x": [1.0, 2, 4, 8, 100], "my z": [3.0, 1, 4, 1, 5], "region": list("abcab")}, list("pqrst")
)


def test_knots_come_from_the_sampled_areas_and_extrapolation_is_marked():
    design = build_design("quadratic_spline(x)", DATA, sampled=DATA.x < 100)
    x = DATA.x
    assert design.knots == {"x": [3.0]}
    assert_allclose(design.matrix.T, [x * 0 + 1, x, x**2, np.maximum(x - 3, 0) ** 2])
    assert list(design.extrapolated[design.extrapolated].index) == ["t"]


def test_knots_can_be_counted_or_placed():
    assert build_design("linear_spline(x, knots=3)", DATA).knots == {"x": [2, 4, 8]}
    placed = build_design("linear_spline(x, knots=[1.5, 6]) - 1", DATA).matrix
    assert_allclose(placed.loc["s"], [8, 6.5, 2])


def test_knots_are_listed_and_numbered_in_the_order_of_the_formula():
    splines = [f"linear_spline(x, knots=[{at}])" for at in range(2, 9)]
    formula = " + ".join(["quadratic_spline(`my z`)", *splines[:-2], ":".join(splines[-2:])])
    numbered = [(f"spline {at}", [at]) for at in range(3, 9)]
    assert list(build_design(formula, DATA).knots.items()) == [("my z", [3]), ("x", [2]), *numbered]


def test_categories_and_quoted_names():
    matrix = build_design("region + log(`my z`) + I(region == 'a'):x", DATA).matrix
    assert_allclose(matrix.loc["r"], [1, 0, 1, np.log(4), 0])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + missing", "uses missing, but the columns are x"),
        ("x +* 2 (", "cannot read"),
        ("I(open('f'))", "not allowed"),
        ("I(x.to_csv('f'))", "not allowed"),
        ("I(x + 9**9**9)", "as a number"),
        ("linear_spline(x, knots=0.5)", "knots must be a count"),
        ("minimum(x, x, x)", "takes 2 arguments"),
        ("I((x > 1) + (x > 5))", "count a comparison"),
        ("x | region", "not supported"),
        ("log(region)", "cannot compute"),
        ("*".join(f"x{i}" for i in range(40)), "too many terms"),
        ("(a + b + c + d + e + f)**12", "too many terms"),
        ("x + " * 2000 + "x", "at most 4000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_formulas_are_refused(formula, message):
    with pytest.raises(DataError, match=message):
        build_design(formula, DATA)
