"""Models that are packaged for other platforms, or behind a URL."""
