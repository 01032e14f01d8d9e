"""Models that are Python code, and the Python package."""
