"""`python -m pnt` is the `pnt` command."""

from .cli import main

if __name__ == "__main__":
    main()
