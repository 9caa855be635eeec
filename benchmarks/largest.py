"""The largest exact solve: a duopoly on 12 sites, with 16.8 million states."""

from benchmarks.exact import table


def main() -> None:
    table([(2, 12, 400)])
