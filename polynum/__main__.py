"""`python -m polynum`."""

from polynum.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
