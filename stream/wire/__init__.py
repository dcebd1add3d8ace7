"""Messages and snapshots as bytes. Nothing here runs code that the bytes name."""
