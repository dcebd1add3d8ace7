"""Sequential algorithms with state: feed a batch, get outputs, snapshot, restore."""
