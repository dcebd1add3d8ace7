"""Files as numbered batches."""
