"""The asyncio process that runs the cycle against devices."""
