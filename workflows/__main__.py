"""`python -m railhedge.workflows` is the `railhedge` command."""

from .cli.app import main

main()
