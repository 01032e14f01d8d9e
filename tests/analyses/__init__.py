"""Metrics, similarity, behavioural tests and the other analyses, against their definitions."""
