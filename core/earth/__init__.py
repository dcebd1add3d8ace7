"""The Earth as a platform: its rotation, its stations, its tides and its air."""
