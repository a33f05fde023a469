"""`python -m railhedge.workflows` is the `railhedge` command."""

from .cli import main

main()
