import pytest

from sae_io.reading.raw import Source
from sae_io.reading.tables import read_table
from schemas.problems import InputError
from schemas.settings.reading import Reading
from tests.reading.test_misreads import RATES


@pytest.fixture
def read(tmp_path):
    def run(content, layout=RATES, **options):
        path = tmp_path / "t"
        if callable(content):
            content(str(path))
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_table(Source(path, "t", Reading(**options)), layout)
        if table.problems:
            raise InputError(table.problems)
        return table

    return run
