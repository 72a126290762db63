"""`python -m armpace` is the `armpace` command."""

from armpace.cli.main import main

if __name__ == "__main__":
    main()
