"""Programs written against a release keep working, and what users stored with it opens whole."""
