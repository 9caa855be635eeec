"""How large a data file may be. Each limit is checked before the work that it guards."""

from equilibrium.errors import InputError

MAX_BYTES = 500_000_000
MAX_ROWS = 5_000_000
MAX_VALUES = 25_000_000


def check_bytes(file: str, size: int, *, unpacked: bool = False) -> None:
    """Refuse a file of more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise InputError(
            f"{file} passes the limit of {MAX_BYTES / 1e6:,g} MB{' once it is unpacked' if unpacked else ''}. "
            "Save only the area and the columns that you need."
        )


def check_shape(file: str, rows: int, columns: int = 1) -> None:
    """Refuse a table of more than `MAX_ROWS` or `MAX_VALUES`."""
    if rows > MAX_ROWS:
        raise InputError(f"{file}: {rows:,} rows pass the limit of {MAX_ROWS:,}. Save only the area that you need.")
    if rows * columns > MAX_VALUES:
        raise InputError(
            f"{file}: {rows:,} rows of {columns:,} columns pass the limit of {MAX_VALUES:,} values. "
            "Save only the rows and the columns that you need."
        )
