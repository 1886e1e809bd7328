import hashlib
import json
import os

import pytest

from sae_io.store.release import hash_files
from tests.steps.deliver.test_delivery import revise

pytestmark = pytest.mark.system

SECRET = "not-a-real-secret"


@pytest.fixture
def s3():
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    os.environ.update(
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        AWS_ACCESS_KEY_ID="office",
        AWS_SECRET_ACCESS_KEY=SECRET,
        AWS_DEFAULT_REGION="us-east-1",
        AWS_EC2_METADATA_DISABLED="true",
        no_proxy="127.0.0.1",
    )
    yield boto3.resource("s3").Bucket("statistics")
    server.stop()


def test_delivery_to_s3_and_withdrawal_from_it(small, s3, tmp_path):
    def contents():
        return {each.key: each.get()["Body"].read() for each in s3.objects.all()}

    def assert_same_as_the_folder():
        hashes = {key: hashlib.sha256(content).hexdigest() for key, content in contents().items()}
        assert hashes == {f"labour/{k}": v for k, v in hash_files(tmp_path / "site").items()}

    small.configure("delivery", to=["s3://statistics/labour/", str(tmp_path / "site")])
    small.publish()
    assert "bucket does not exist" in small.deliver().message
    s3.create()
    assert small.deliver().exit_status == 0
    revise(small), small.deliver()
    assert_same_as_the_folder()
    assert s3.Object("labour/latest.json").content_type == "application/json"
    notice = "labour/NOTICE.txt"
    assert small.withdraw().exit_status == 0
    s3.put_object(Key=notice, Body=contents()[notice])  # as an earlier release left it
    small.deliver()
    assert s3.Object(notice).content_type == "text/plain; charset=utf-8"
    assert s3.Object("labour/series/index.html").content_type == "text/html; charset=utf-8"
    assert s3.Object("labour/2024-02/v1/table-fr.csv").content_type == "text/csv; charset=utf-8"
    assert {s3.Object(key).cache_control for key in contents()} == {"no-cache"}
    assert_same_as_the_folder()
    assert json.loads(contents()["labour/latest.json"])["version"] == 1
    stored = [path.read_bytes() for path in small.root.rglob("*") if path.is_file()]
    assert not any(SECRET.encode() in content for content in stored)
