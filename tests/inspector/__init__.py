"""The view inside a model."""
