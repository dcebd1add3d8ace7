"""Live processing against real Kafka, through failures, beside an undisturbed replay."""
