"""Findings, and how often they are right."""
