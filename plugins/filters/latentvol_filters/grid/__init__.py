"""Filtering by quadrature."""
