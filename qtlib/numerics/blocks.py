"""Working through a large table a few rows at a time, to bound memory."""


def row_blocks(rows: int, width: int, most: int) -> list[slice]:
    """Slices that cover `rows` rows of `width` entries: `most` entries in each, or else one row."""
    size = max(most // max(width, 1), 1)
    return [slice(first, first + size) for first in range(0, rows, size)]
