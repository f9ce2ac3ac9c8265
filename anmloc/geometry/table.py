"""Frozen dataclasses whose fields are arrays with one row for each item."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np

from anmloc.model.numerics import Flags, Integers


class Table:
    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Integers | Flags | slice) -> Self:
        return type(self)(*[column[rows] for column in vars(self).values()])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


def all_pairs(first: int, second: int) -> tuple[Integers, Integers]:
    """Every row of one table with every row of another."""
    return np.divmod(np.arange(first * second), max(second, 1))
