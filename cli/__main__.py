"""Lets `python -m rsced.cli` stand for the `rsced` command."""

from .main import main

if __name__ == "__main__":
    main()
