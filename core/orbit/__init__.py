"""How bodies and targets move, and how their proper time runs."""
