"""Measurements of accuracy, speed and memory. Run them as `python -m benchmarks.NAME`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the commands and the node do
