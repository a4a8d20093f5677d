"""`python -m cemads`."""

from cemads.cli import main

main(prog_name="cemads")
