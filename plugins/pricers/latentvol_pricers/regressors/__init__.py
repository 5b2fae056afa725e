"""Continuation regressors."""
