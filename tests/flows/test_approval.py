import html

import pytest

pytestmark = [pytest.mark.flow, pytest.mark.system]


def test_an_approval_covers_the_reviewed_draft_and_nothing_else(demo, prefect):
    def correct():
        demo.set_cell("totals", "estimate", lambda total: total + 100, province="Quebec")

    assert demo("approve", demo.month, "--reason", "early").status == 2
    demo.configure("gates", always_hold=True)
    assert demo("run", demo.month).status == 3
    (first,) = (demo.root / "drafts" / demo.month).iterdir()
    assert "Held for review" in (first / "report.html").read_text()
    assert demo.status()[demo.month]["state"] == "held"

    assert demo("approve", demo.month, "--reason", " ").status == 2
    assert demo("approve", demo.month, "--reason", "doubtful", "--reject").status == 0
    assert demo.status()[demo.month]["state"] == "rejected"
    correct()
    assert "have changed" in demo("approve", demo.month, "--reason", "fine").err
    assert demo("run", demo.month).status == 3
    assert demo("approve", demo.month, "--reason", "fine", "--draft", first.name).status == 2
    assert not (demo.root / "releases").exists()

    assert demo("approve", demo.month, "--reason", "fine", "--by", "the reviewer").status == 0
    (approval,) = demo.release().manifest["approvals"]
    assert (approval["by"], approval["reason"]) == ("the reviewer", "fine")
    reviewed = demo.root / "drafts" / demo.month / approval["draft"] / "estimates.csv"
    assert reviewed.read_bytes() == (demo.release().path / "estimates.csv").read_bytes()
    assert (demo.root / "series" / "table-en.csv").exists()
    assert demo("run", demo.month).status == demo("verify").status == 0
    correct()
    assert demo("run", demo.month).status == 3


def test_the_verdict_and_plots_are_artifacts_in_which_names_stay_text(states, prefect):
    states.set_cell("areas", "area_name", "<script>|[a](b)", area_id="06")
    states.set_cell("direct", "estimate", 0.5, area_id="06", indicator="unemployment_rate")
    assert states("run", states.month).status == 3
    (run,) = [run for run in prefect.read_flow_runs() if states.workspace.identity in run.tags]
    assert run.state_name == "Held"
    shown = {a.description: a.data for a in prefect.read_artifacts() if a.flow_run_id == run.id}
    assert "is held for review" in shown["Verdict and findings"]
    assert "<script>" not in shown["Verdict and findings"]
    assert "<script>|[a](b)" in html.unescape(shown["Verdict and findings"])
    assert shown["Key plots"].count("data:image/png") == 2
