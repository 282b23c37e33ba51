import itertools
import json
import os
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the commands do; NumPy reads it on import

import pytest
import yaml
from hypothesis import settings
from small_arm import SMALL
from support import skip_or_fail

from supervisory_observer import load_config
from supervisory_observer.cli.main import main
from supervisory_observer.simulation.simulator import Simulator

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def refusal(self):
        assert self.status == 2, self.out
        return self.err


@pytest.fixture
def cli(capsys):
    def run(*words):
        capsys.readouterr()
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def config_file(tmp_path):
    numbers = itertools.count()

    def write(settings):
        path = tmp_path / f"config{next(numbers)}.yaml"
        path.write_text(yaml.safe_dump({"/**": {"ros__parameters": settings}}))
        return path

    return write


@pytest.fixture(scope="module")
def arm_run():
    """A simulated log of the small arm, and its true values."""
    simulator = Simulator(load_config(SMALL))
    return simulator.next(6000), simulator.truth


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("SUPERVISORY_OBSERVER_DATA")
    if not folder or not Path(folder).is_dir():
        skip_or_fail("SUPERVISORY_OBSERVER_DATA does not name the folder of measured data")
    return Path(folder)


def pytest_runtest_setup(item):
    """The ROS tests run in real time, so the other workers give way to them."""
    if item.path.parent.name != "ros" and "PYTEST_XDIST_WORKER" in os.environ:
        os.nice(max(10 - os.nice(0), 0))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The ROS tests share a domain, so one worker takes them all. They mostly wait."""
    for item in items:
        if item.path.parent.name == "ros":
            item.add_marker(pytest.mark.xdist_group("ros"))
