"""`python -m crosscheck` is the `ctrw` command."""

from crosscheck.cli import main

if __name__ == "__main__":
    main()
