"""The truth: trajectories, clocks, photons and turbulence."""
