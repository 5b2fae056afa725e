"""The estimators that read option quotes."""

ESTIMATORS: dict[str, type] = {}
