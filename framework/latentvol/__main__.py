"""`python -m latentvol` is the `latentvol` command."""

from latentvol.cli import main

if __name__ == "__main__":
    main()
