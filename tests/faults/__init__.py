"""Crashes, damage, limits and mutated input."""
