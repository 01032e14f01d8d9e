"""Checks, on public data with known answers, that the program's findings hold up."""
