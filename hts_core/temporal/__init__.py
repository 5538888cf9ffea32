"""Temporal and cross-temporal hierarchies."""
