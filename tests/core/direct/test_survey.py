import warnings
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sae_core import DataError, Quantity, Replication, linearised_estimates, replicate_estimates

with warnings.catch_warnings(action="ignore"):
    from samplics import PopParam, ReplicateEstimator, RepMethod, TaylorEstimator


def nhanes(name):
    return pd.read_csv(files("samplics") / "datasets" / "data" / f"{name}.csv")


@pytest.mark.parametrize("design", [["stratid", "psuid"], ["stratid", None], [None, "stratid"]])
@pytest.mark.parametrize("kind", ["total", "mean", "ratio"])
def test_linearised_variances_match_samplics(kind, design):
    data = nhanes("nhanes2").dropna(subset=["zinc", "highbp"]).assign(one=1.0)
    strata, clusters = (data.get(name) for name in design)
    below = {"total": None, "mean": data.one, "ratio": data.zinc}[kind]
    ours = linearised_estimates(
        Quantity(data.race, data.highbp, below), data.finalwgt, strata=strata, clusters=clusters
    )
    peer = TaylorEstimator(PopParam[kind])
    psu = pd.Series(range(len(data))) if clusters is None else clusters
    x = data.zinc if kind == "ratio" else None
    peer.estimate(data.highbp, data.finalwgt, x, stratum=strata, psu=psu, domain=data.race)
    assert_allclose(ours["estimate"], [peer.point_est[race] for race in ours.index], rtol=1e-10)
    assert_allclose(ours["variance"], [peer.variance[race] for race in ours.index], rtol=1e-10)


@pytest.mark.parametrize("centre", ["estimate", "mean"])
@pytest.mark.parametrize("kind", ["total", "ratio"])
@pytest.mark.parametrize(
    ("file", "ours", "theirs", "options"),
    [
        ("nhanes2brr_subset", {"method": "brr"}, "brr", {}),
        ("nhanes2brr_subset", {"method": "brr", "fay": 0.3}, "brr", {"fay_coef": 0.3}),
        ("nhanes2brr_subset", {"method": "sdr"}, "brr", {"fay_coef": 0.5}),
        ("nhanes2brr_subset", {"method": "bootstrap"}, "bootstrap", {}),
        ("nhanes2jk_subset", {"method": "jackknife"}, "jackknife", {}),
    ],
)
def test_replicate_variances_match_samplics(file, ours, theirs, options, kind, centre):
    data = nhanes(file)
    weights, domain = data.iloc[:, 3:].astype(float), (data.height > 165).astype(int)
    below = data.height if kind == "ratio" else None
    (found,) = replicate_estimates(
        [Quantity(domain, data.weight, below)],
        data.finalwgt,
        weights[::-1],
        Replication(**ours, centre=centre),
    )
    peer = ReplicateEstimator(RepMethod[theirs], PopParam[kind], **options)
    peer.estimate(
        data.weight, data.finalwgt, weights, below, domain=domain, conservative=centre == "estimate"
    )
    assert_allclose(found["variance"], [peer.variance[each] for each in found.index], rtol=1e-10)


def test_a_stratum_with_one_cluster_needs_a_chosen_treatment():
    y, ones = pd.Series([1.0, 3, 8]), pd.Series([1.0, 1, 1])

    def variance(**options):
        found = linearised_estimates(
            Quantity(ones, y), ones, strata=pd.Series(list("aab")), **options
        )
        return found["variance"].item()

    with pytest.raises(DataError, match="strata b have one cluster"):
        variance()
    assert variance(single_cluster="certainty") == pytest.approx(4)
    assert variance(single_cluster="centre") == pytest.approx(4 + (8 - 4) ** 2)


def test_a_replicate_with_no_one_in_the_domain_is_left_out():
    ones = pd.Series([1.0, 1])
    weights = pd.DataFrame(np.array([[2.0, 0, 0, 1], [0, 2, 0, 1]]))
    quantity = Quantity(ones, pd.Series([1.0, 0]), ones)
    (found,) = replicate_estimates([quantity], ones, weights, Replication())
    assert found.iloc[0].to_dict() == pytest.approx(
        {"estimate": 0.5, "variance": 0.5 / 3, "sample_size": 2, "lost_replicates": 1}
    )
