"""The values that flow between stages: columns of arrays at high rates, frozen models at low ones."""
