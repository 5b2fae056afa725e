"""Finite differences in the log price and one latent factor."""
