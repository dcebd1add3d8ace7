"""What carries messages between units: memory, a journal on disk, or Kafka."""
