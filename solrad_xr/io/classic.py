"""The size that a NetCDF 3 file must have. The library reads a shorter one's end as zeros."""

from __future__ import annotations

import math
from pathlib import Path

# The bytes of each type, from byte to the unsigned 64-bit integer of CDF-5.
_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


def _padded(size: int) -> int:
    return -(-size // 4) * 4


def whole_size(path: Path) -> int:
    """By its header, as Unidata's format specification lays that out."""
    with path.open("rb") as file:
        version = file.read(4)[3]
        wide = 8 if version == 5 else 4

        def number(size: int = wide) -> int:
            if len(raw := file.read(size)) < size:
                raise ValueError("it is cut short")
            return int.from_bytes(raw, "big")

        def entries() -> range:
            number(4)  # the list's tag
            return range(number())

        def skip(size: int = 1) -> None:
            file.seek(_padded(size * number()), 1)

        def skip_attributes() -> None:
            for _ in entries():
                skip()
                skip(_SIZES[number(4)])

        records, lengths, fixed, recorded = number(), [], [0], []
        for _ in entries():
            skip()
            lengths.append(number())
        skip_attributes()
        for _ in entries():
            skip()
            shape = [lengths[number()] for _ in range(number())]
            skip_attributes()
            size, _, start = _SIZES[number(4)], number(), number(4 if version == 1 else 8)
            size *= math.prod(filter(None, shape))
            if 0 in shape:
                recorded.append((start, size))
            else:
                fixed.append(start + size)
    if not recorded or records in (0, 256**wide - 1):  # the last stands for "unknown"
        return max(fixed)
    stride = sum(_padded(size) for _, size in recorded) if recorded[1:] else recorded[0][1]
    return max(start + size for start, size in recorded) + (records - 1) * stride
