"""What a run shows of itself while it lasts: metrics, health and the live page."""
