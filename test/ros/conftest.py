import os

import pytest
from support import skip_or_fail

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = "87"
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # as Humble always does

try:
    import rclpy

    import supervisory_observer.msg  # noqa: F401
except ImportError as error:
    skip_or_fail(f"ROS 2 and our messages are not installed ({error})")

from bench import Bench


@pytest.fixture(scope="session", autouse=True)
def ros():
    rclpy.init()
    yield
    rclpy.shutdown()


@pytest.fixture
def bench(tmp_path, config_file):
    bench = Bench(tmp_path, config_file)
    yield bench
    bench.close()
