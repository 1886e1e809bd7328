"""`sae combine`: figures for a group of areas."""

from typing import Annotated

from sae_cli.console import DEFAULT_CONFIG, Config, Month, show, warn
from sae_cli.options import option


def combine(
    month: Month,
    areas: Annotated[str, option("ID,ID,...", "The ids of the areas to add up.")],
    name: Annotated[str, option("TEXT", "What to call the group.")] = "",
    config: Config = DEFAULT_CONFIG,
) -> None:
    """Give every measure for a group of areas, from the month's release, as CSV.

    The columns are those of measures.csv. Nothing is rounded or withheld, or published.
    """
    from sae_io.delivery.ledger_view import ledger_view
    from sae_io.exports.csv_writing import csv_text
    from sae_io.workspace import open_workspace
    from sae_steps.services.combine import combine_areas, standing_release

    workspace = open_workspace(config)
    release = standing_release(workspace, month)
    rows = combine_areas(release, [each.strip() for each in areas.split(",")], name)
    view = ledger_view(workspace)[month]
    private = [*view.unquoted[release.version], *[month] * (release.version not in view.shown)]
    if private:
        warn([f"these rest on figures of {', '.join(private)} that are not public"])
    show(csv_text(rows).rstrip("\n"))
