"""Independent streams of random numbers, each named by what it is for."""

import hashlib

import numpy as np


def generator(seed: int, *purpose: str | int) -> np.random.Generator:
    """The stream of this seed and purpose. Drawing more from one, or adding another, changes no other."""
    digest = hashlib.sha256(repr((int(seed), *map(str, purpose))).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))
