"""A first scenario, written from a file of zones and a file of stores."""

STAND_IN_REMARKS = (
    "# The people and the stores come from your files. Every other number is a made-up stand-in.",
    "# A period is a year, in which each person spends about 100 units of money, or nothing.",
    "# Next: `chainstore check` shows what is read, and `chainstore calibrate` fits the numbers to facts.toml.",
)
"""They head the scenario, until a calibration makes them untrue."""
