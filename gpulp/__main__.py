"""`python -m gpulp` is the `gpulp` command."""

from ._cli.app import main

main()
