"""The `price` command."""


def price() -> None:
    """Price a chain or one contract from your own files."""
