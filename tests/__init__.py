"""End-to-end tests: each runs the built program in a scratch folder."""
