"""Large projects, and clusters."""
