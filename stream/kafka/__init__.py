"""Apache Kafka as the bus: connections, topics, reading, transactions, ownership and publishing."""
