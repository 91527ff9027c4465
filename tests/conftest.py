"""Fixtures that several folders of tests share."""

import os
import shutil

import pytest

from tests.s3_server import environment, make_bucket, serving


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    """The address of a bucket on a loopback server, with the environment set for it. Use a prefix of your own."""
    if not shutil.which("weed"):
        pytest.skip("the S3 tests need SeaweedFS (`weed`) on PATH; conda-forge has it as seaweedfs")
    with pytest.MonkeyPatch.context() as patch, serving(tmp_path_factory.mktemp("seaweedfs")) as port:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in environment(port).items():
            patch.setenv(name, value)
        yield make_bucket(port, "cyclestock")
