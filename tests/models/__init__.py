"""Checkpoints that run natively, the hub, and stored answers."""
