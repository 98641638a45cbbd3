"""`python -m neurosweep`."""

from neurosweep.cli import main

if __name__ == "__main__":
    main()
