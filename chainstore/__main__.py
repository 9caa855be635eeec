"""Where the `chainstore` command and `python -m chainstore` start."""

import sys

from chainstore.shadowing import shadowed_packages


def main() -> None:
    """Run the command line, unless a file of the user's hides a package that it needs."""
    if shadowed := shadowed_packages():
        print("Error:", "\n".join(shadowed.values()), file=sys.stderr)
        sys.exit(2)
    from chainstore import cli

    cli.main()


if __name__ == "__main__":
    main()
