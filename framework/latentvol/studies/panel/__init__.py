"""The studies that walk through a panel of quotes."""

STUDIES: dict[str, type] = {}
