"""Least-squares Monte Carlo under full, filtered or no knowledge of the variance."""
