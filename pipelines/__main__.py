"""`python -m sojourn.pipelines` is the `sojourn` command."""

from sojourn.pipelines.cli import main

if __name__ == "__main__":
    main()
