"""The page of months. It is worked out for each request, so it cannot go out of date."""

from collections.abc import Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

from jinja2 import Environment

from sae_io.delivery.embargo import Embargo
from sae_io.store.releases import ReleaseStore
from sae_io.workspace import Workspace, open_workspace
from sae_steps.failures import EXPECTED
from sae_steps.services.status import MonthStatus, workspace_status

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Months of {{ name }}</title>
<style>
  body { font: 16px/1.5 system-ui; margin: 2em; color: #1a1a1a }
  table { border-collapse: collapse }
  th, td { padding: .4em .8em; text-align: left; vertical-align: top; border-top: 1px solid #ccc }
  tbody th, td:not(:last-child) { white-space: nowrap }
  td:last-child { white-space: pre-line }
  .attention { background: #fff3d6 }
</style>
<main>
<h1>Months of {{ name }}</h1>
{% if error %}
<p role="alert">The months cannot be listed: {{ error }}</p>
{% else %}
<h2>{% if attention %}Need attention: {{ attention | join(", ") }}
{%- else %}No month needs attention{% endif %}</h2>
<p>As of {{ now }}. <a href="../reports/">All reports</a></p>
<table>
<thead><tr>
<th>Month<th>State<th>In the store<th>Public<th>Delivery<th>Reports<th>Why
<tbody>
{% for month, links in rows %}
<tr{% if month.needs_attention %} class="attention"{% endif %}>
<th scope="row">{{ month.month }}</th>
<td>{{ month.state }}</td>
<td>{{ "v%d" % month.version if month.version }}</td>
<td>{{ "v%d" % month.public if month.public }}</td>
<td>{{ month.delivery }}</td>
<td>{% for label, to in links %}<a href="{{ to }}">{{ label }}</a> {% endfor %}</td>
<td>{{ month.why }}{{ "\nUnsent notifications: " ~ month.unsent | join(", ") if month.unsent }}</td>
{% endfor %}
</table>
{% endif %}
</main>
"""


def months_page(config: Path) -> str:
    """Render the state of every month of the workspace with these settings, newest first."""
    page = Environment(autoescape=True).from_string(_PAGE, {"name": config.parent.name})
    try:
        workspace = open_workspace(config)
        months = workspace_status(workspace)[::-1]
    except EXPECTED as error:
        return page.render(error=error)
    store = ReleaseStore(workspace)
    return page.render(
        rows=[(each, list(_reports(store, each))) for each in months],
        attention=[each.month for each in months if each.needs_attention],
        now=_local_time(workspace),
    )


def _reports(store: ReleaseStore, status: MonthStatus) -> Iterator[tuple[str, str]]:
    month = status.month
    for number in store.issued(month):
        if store.version(month, number):
            label = f"v{number}{' (withdrawn)' * (number in store.withdrawals(month))}"
            yield label, f"../reports/releases/{month}/v{number}/report.html"
    if status.draft:
        yield "draft", f"../reports/drafts/{month}/{status.draft}/report.html"


def _local_time(workspace: Workspace) -> str:
    embargo = Embargo.of(workspace.settings)
    return f"{embargo.now.astimezone(ZoneInfo(embargo.timezone)):%Y-%m-%d %H:%M:%S %Z}"
