"""The tests of the manifests, in the image that the Containerfile builds. See `make test-image`."""
import json
import signal

import pytest

from lab.pod import Image
from lab.sieve import BUILD
from live.test_pod import *  # noqa: F401, F403


@pytest.fixture
def image():
    config = json.loads((BUILD / "image/config.json").read_text())
    return Image(BUILD / "image/root", config["Entrypoint"], signal.Signals[config["StopSignal"]],
                 [])
