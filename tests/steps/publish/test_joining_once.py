from unittest.mock import patch

import pytest

from sae_io.delivery.destination import destinations
from sae_io.store.release import hash_files
from sae_steps.deliver import joining_once
from sae_steps.deliver.copying import deliver_to
from sae_steps.deliver.series import update_series


@pytest.mark.parametrize("is_changed", [False, True])
def test_a_destination_gets_the_series_as_it_was_joined(small, tmp_path, is_changed):
    small.configure("delivery", to=[str(tmp_path / "site")])
    small.publish()
    joining_once._last.clear()  # another test may have published the same
    with patch.object(joining_once, "join_releases", wraps=joining_once.join_releases) as join:
        update_series(small.workspace)
        joined = hash_files(small.root / "series")
        if is_changed:
            (small.root / "series" / "table-en.csv").write_text("wrong figures")
        deliver_to(small.workspace, *destinations(small.workspace))
    assert hash_files(tmp_path / "site" / "series") == joined
    assert join.call_count == 1 + is_changed
