"""New boundaries, and a new method."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sae_core.measures.crosswalk import Crosswalk
from sae_io.store.drafts import record_decision
from sae_io.store.stored_settings import keeping_method
from sae_steps.month import prepare_release
from sae_steps.services.verify import verify_release
from tests.small_series import redraw

pytestmark = pytest.mark.system

KEYS = ["indicator", "measure", "area_id"]


def approved(office, month=None):
    draft = office.publish(month).draft
    record_decision(
        office.workspace, month or office.month, draft, approved=True, by="me", reason="ok"
    )
    assert office.publish(month).state == "published"


def statuses(office):
    sdmx = pd.read_csv(office.release().path / "public/table-sdmx.csv")
    return sdmx.groupby("REF_AREA").OBS_STATUS.agg("".join).to_dict()


@given(st.integers(0, 500))
def test_a_chain_of_changes_is_the_product_of_its_matrices(seed):
    rng = np.random.default_rng(seed)
    ids = pd.Index(list("abcdefg"))
    counts = pd.Series(rng.uniform(10, 1000, 5), ids[:5])
    expected, changes = counts.reindex(ids, fill_value=0), []
    for month in range(3):
        step = pd.DataFrame(np.eye(7), ids, ids)
        for old in rng.choice(ids, 2, False):
            new = rng.choice(ids, rng.integers(1, 4), False)
            step.loc[old] = pd.Series(rng.dirichlet(np.ones(len(new))), new).reindex(
                ids, fill_value=0
            )
            changes += [(month, old, each, step[each][old]) for each in new]
        expected = expected @ step
    rows = pd.DataFrame(changes, columns=["month", "old_id", "new_id", "share"])
    crosswalk = Crosswalk.through(rows, counts.index)
    found = pd.concat([counts.drop(crosswalk.old), crosswalk.summed(counts)])
    assert_allclose(found.sort_index(), expected[expected > 0])


def test_a_new_code_changes_no_figure(office):
    same = office.draft().measures.rows
    redraw(office, office.month, ("h", "z", 1))
    recoded = office.draft().measures.rows
    assert_allclose(
        recoded[["estimate", "earlier", "mse"]], same[["estimate", "earlier", "mse"]], rtol=1e-5
    )
    assert office.publish().state == "published"
    assert "B" not in "".join(statuses(office).values())


def test_a_merger_a_split_and_a_transfer_compare_like_with_like(office):
    changes = [("b", "a", 1), ("c", "x", 0.4), ("c", "y", 0.6), ("d", "d", 0.9), ("d", "e", 0.1)]
    redraw(office, office.month, *changes)
    assert office.publish().state == "published"
    assert verify_release(office.release()) == []
    assert office.publish("2024-01").state == "unchanged"
    before = office.release(1, "2024-01").read("measures.csv").set_index(KEYS).sort_index()
    poor = before.estimate["poor", "level"]
    rows = office.release().read("measures.csv").set_index(KEYS).sort_index()
    change = rows.loc["poor", "change_1"]
    expected = {"a": poor.a + poor.b, "x": 0.4 * poor.c, "e": poor.e + 0.1 * poor.d, "f": poor.f}
    assert_allclose(change.earlier[[*expected, "total"]], [*expected.values(), poor.total])
    assert rows.earlier["rate", "change_1", "a"] == pytest.approx((poor.a + poor.b) / 10_300)
    noted = change.index[change.note.str.contains("present boundaries")]
    assert (
        set(noted)
        == {area for area, marks in statuses(office).items() if marks == "BB"}
        == {*"adexy"}
    )


@pytest.mark.parametrize(
    ("change", "found"),
    [
        (("b", "a", 1), {"a": "population has changed", "b": "vanished"}),
        (("h", "z", 1), {"h": "vanished", "z": "appeared"}),
    ],
)
def test_an_undeclared_change_holds_a_new_workspace_and_warns_an_old_one(office, change, found):
    redraw(office, office.month, change, declared=False)
    for is_new, severity in ((True, "blocking"), (False, "warning")):
        office.configure("gates", boundary_change=is_new)
        findings = {f.area: f for f in office.review().findings if f.check == "boundary_change"}
        assert findings.keys() == found.keys()
        for area, each in findings.items():
            assert (each.severity, found[area] in each.message) == (severity, True)
            assert "area_changes.csv" in each.message


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "b,a,0.6\n2024-02,b,c,0.3",
            "line 3, share: the old area's shares in this month do not add",
        ),
        ("q,a,1", "line 2, old_id: q is not an area in 2024-01"),
        ("b,q,1", "line 2, new_id: q is not an area in 2024-02"),
    ],
)
def test_bad_changes_are_refused_by_line(office, rows, message):
    office.path("area_changes").write_text(f"month,old_id,new_id,share\n2024-02,{rows}\n")
    done = office("check", office.month)
    assert (done.status, message in done.err) == (2, True), done.err


def test_a_new_method_is_held_shown_beside_the_old_and_marked(office):
    office.configure("indicators.rate", label="Share", decimals=2, outlier_alpha=0.02)
    office.set_cell("direct", "estimate", lambda rate: rate + 0.1)
    old = office.review()
    assert not old.former_method
    assert "up" in set(old.draft.measures.rows.direction)
    office.configure("indicators.rate", sampling_autocorrelation=[0.3])
    review = office.review()
    assert "indicators.rate.sampling_autocorrelation" in review.blocking[0]
    assert_allclose(
        review.parallel.old, old.draft.measures.rows.query("measure == 'level'").estimate
    )
    approved(office)
    assert "Parallel run" in (office.release().path / "report.html").read_text()
    assert set(statuses(office).values()) == {"BB"}
    changes = office.release().read("measures.csv").query("measure == 'change_1'")
    assert set(changes.direction) == {"unclear"}
    assert verify_release(office.release()) == []
    office.set_cell("direct", "estimate", 0.45, area_id="a")
    assert office.publish().state == "published"  # that break was accepted once


def test_an_old_month_is_not_put_on_todays_method_unawares(office):
    office.configure("indicators.rate", method="reml")
    office.set_cell("direct", "estimate", 0.36, area_id="a", month="2023-12")
    assert "--keep-method" in office.review("2023-12").blocking[0]
    kept, _ = prepare_release(keeping_method(office.workspace, "2023-12"), "2023-12")
    assert (kept.blocking, kept.draft.results[0].fit.method) == ([], "rao-yu")
    office.configure("gates", method_change=False)
    review = office.review("2023-12")
    assert (review.blocking, "--keep-method" in review.warnings[0]) == ([], True)


def test_compare_runs_both_and_publishes_nothing(office, tmp_path):
    stored = office.released_files()
    (tmp_path / "other.toml").write_text('[indicators.rate]\nmethod = "reml"\n')
    done = office(
        "compare", "2024-01", "2024-02", "--with", tmp_path / "other.toml", "--out", tmp_path
    )
    assert (done.status, "indicators.rate.method" in done.out) == (0, True), done.err
    rows = pd.read_csv(tmp_path / "comparison.csv").query(
        "month == '2024-01' and geography == 'area'"
    )
    assert_allclose(rows.old, office.release(1, "2024-01").estimates.estimate)
    assert rows.difference.abs().max() > 0
    assert office.released_files() == stored
