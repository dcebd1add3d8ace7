import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(not shutil.which("java"), reason="Orekit needs Java")
def test_orekit_gets_our_numbers_from_the_files_that_we_write_and_read(data):
    command = [sys.executable, "-m", "validation.formats"]
    run = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
