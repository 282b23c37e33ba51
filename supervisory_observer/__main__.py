"""`python -m supervisory_observer COMMAND`."""

from .cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
