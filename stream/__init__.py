"""The asyncio stages and the bus between them."""
