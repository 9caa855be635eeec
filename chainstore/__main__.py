"""`python -m chainstore`."""

from chainstore.cli import main

if __name__ == "__main__":
    main()
