"""The units of work, as plain state machines, and the loop that drives one from a bus."""
