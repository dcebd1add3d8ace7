import shutil

import pytest


@pytest.fixture(scope="session")
def program():
    """The path of a program that Debian packages, without which the test skips."""

    def find(name):
        return shutil.which(name) or pytest.skip(f"{name} is not installed")

    return find
