"""Summaries of a filter's cloud."""
