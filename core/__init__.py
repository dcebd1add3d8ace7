"""Values, physics and file formats: pure functions, no asyncio."""
