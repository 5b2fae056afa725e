"""Filtering within a family of two-parameter laws."""
