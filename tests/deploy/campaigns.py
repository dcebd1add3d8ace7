"""A short campaign, and commands that run in the background while a test watches them."""

import re
import subprocess
import time
from contextlib import contextmanager

from lighttime.sim.scenario import scenario_path

STATION = "<script>"


def write_scenario(folder):
    """The demo's first pass, from a station whose name is markup."""
    text = scenario_path("mars-lander").read_text().replace('"grasse"', "grasse").replace("grasse", f'"{STATION}"')
    path = folder / "scenario.toml"
    path.write_text(re.sub(r"(?m)^duration_s = .*", "duration_s = 600", text))
    return path


@contextmanager
def started(log, *command):
    with log.open("w") as file, subprocess.Popen(list(map(str, command)), stdout=file, stderr=file) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition, explain, patience_s=300):
    """The first true value of a function."""
    deadline_s = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, explain()
        time.sleep(0.25)
    return value


def announced(process, log, pattern):
    """What a process writes to its log, once it has."""

    def found():
        running = process.poll() is None
        match = re.search(pattern, log.read_text())
        assert match or running, log.read_text()
        return match

    return until(found, log.read_text)[1]
