"""Views, plots and magics for notebooks."""
