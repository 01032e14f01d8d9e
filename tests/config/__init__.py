"""Configs: loading them, editing them, and the examples."""
