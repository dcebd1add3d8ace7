import os
import subprocess
import sys

PROGRAM = """
import numpy as np
from lighttime.cli.console import reporting
from lighttime.filters.normal_points.trend import chebyshev
with reporting():
    print(chebyshev(np.array([1.0, 2.0, 3.0]), 2, 0.5))
"""


def run(cache):
    environment = os.environ | {"LIGHTTIME_CACHE": str(cache)}
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True, check=True)
    assert float(done.stdout) == 0.5
    return done.stderr


def test_the_first_run_says_that_it_compiles_and_the_second_does_not_compile(tmp_path):
    assert run(tmp_path).startswith("compiling numerical kernels")
    assert run(tmp_path) == ""


def test_a_cache_that_cannot_be_written_stops_nothing(tmp_path):
    (tmp_path / "file").touch()
    assert "Traceback" not in run(tmp_path / "file")
