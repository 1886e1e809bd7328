"""An office's own Great Expectations suites."""

import json

import pytest

from schemas.plausibility.validation import great_expectations, validate


def between(column, severity=None, **limits):
    chosen = {"severity": severity} if severity else {}
    kwargs = {"column": column, **limits}
    return {"type": "expect_column_values_to_be_between", "kwargs": kwargs, **chosen}


def write_suite(space, table, *expectations):
    path = space.root / "expectations" / f"{table}.json"
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps({"name": table, "expectations": expectations}))
    return path


def findings(space):
    return [each for each in space.review().findings if each.check == "expectation"]


@pytest.mark.parametrize(
    ("severity", "state"),
    [(None, "held"), ("critical", "held"), ("warning", "published"), ("info", "published")],
)
def test_a_failure_names_its_row_and_holds_or_warns_by_its_severity(small, severity, state):
    line = small.set_cell("direct", "sample_size", 7, area_id="c")
    small.set_cell("direct", "sample_size", 1, area_id="d", month="2024-01")
    path = write_suite(small, "direct", between("sample_size", severity, min_value=10))
    (found,) = findings(small)
    assert (found.area, found.value, found.subject) == ("c", 7, "sample_size")
    assert found.message.endswith(f"fails in inputs/direct.csv, lines {line}")
    outcome = small.publish()
    assert outcome.state == state
    assert (small.root / outcome.path / "expectations/direct.json").read_text() == path.read_text()
    assert small("verify").status == 0


def test_a_suite_that_the_library_saved_runs_with_its_row_condition(small):
    gx = great_expectations()
    from great_expectations.expectations.row_conditions import Column

    validate(small.table("direct"), [])  # a suite needs a context
    least = gx.expectations.ExpectColumnValuesToBeBetween(
        column="sample_size",
        min_value=1000,
        row_condition=Column("area_id") == "b",
        description="b is oversampled",
    )
    saved = gx.ExpectationSuite("ours", expectations=[least]).to_json_dict()
    write_suite(small, "direct").write_text(json.dumps(saved), encoding="utf-8-sig")
    (found,) = findings(small)
    assert (found.area, "(b is oversampled)" in found.message) == ("b", True)


def test_a_suite_can_use_a_column_that_no_model_reads_and_changes_no_fingerprint(small):
    before = small.draft().inputs.fingerprint
    small.edit("auxiliary", lambda table: table.assign(coverage=0.99))
    write_suite(small, "auxiliary", between("coverage", min_value=0.9))
    assert findings(small) == []
    small.set_cell("auxiliary", "coverage", 0.5, area_id="h")
    assert [(each.area, each.value) for each in findings(small)] == [("h", 0.5)]
    assert small.draft().inputs.fingerprint == before


@pytest.mark.parametrize(
    ("kind", "kwargs", "told"),
    [
        ("table_row_count_to_equal", {"value": 9}, "inputs/direct.csv has 8"),
        ("column_values_to_not_be_null", {"column": "absent"}, "has no column absent"),
        ("column_mean_to_be_between", {"column": "area_id", "min_value": 0}, "could not be run"),
        ("column_values_to_be_in_set", {"column": "indicator", "value_set": ["x"]}, "lines 3, 5"),
        ("compound_columns_to_be_unique", {"column_list": ["month", "indicator"]}, "lines 3, 5"),
    ],
)
def test_an_expectation_that_fails_in_any_way_holds_the_month(small, kind, kwargs, told):
    write_suite(small, "direct", {"type": f"expect_{kind}", "kwargs": kwargs})
    (line,) = small.review().blocking
    assert told in line
    assert small.preview().status == 3


@pytest.mark.parametrize(
    ("table", "text", "cause"),
    [
        ("direct", '{\n"expectations": [,]}', "direct.json, line 2: is not valid JSON"),
        ("direct", '{"expectations": []}', 'needs a list "expectations"'),
        ("direct", '{"expectations": [{"type": "x"}]}', 'expectation 1: needs a "type" and'),
        ("direct", '{"expectations": [{"type": "expect_joy", "kwargs": {}}]}', "expect_joy"),
        (
            "direct",
            json.dumps({"expectations": [between("estimate", "grave", min_value=0)]}),
            "grave",
        ),
        ("direct", json.dumps({"expectations": [between("estimate", least=0)]}), "least"),
        ("driect", "{}", "driect.json: is not named after a table"),
    ],
)
def test_a_suite_that_cannot_be_used_is_refused(small, table, text, cause):
    write_suite(small, table).write_text(text)
    result = small("check", small.month)
    assert (result.status, cause in result.err) == (2, True), result.err


def test_a_file_that_is_not_run_gets_a_warning(small):
    write_suite(small, "totals", between("estimate", min_value=0))
    (small.root / "expectations/direct.yaml").touch()
    assert sum("is not run" in line for line in small.review().warnings) == 2
