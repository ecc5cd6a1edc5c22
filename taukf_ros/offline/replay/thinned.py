"""A sample of a stream whose size is bounded, however long the stream."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_ROWS = 8000


class Thinned:
    """Evenly spaced rows of named columns. Whenever there are too many, every other one goes."""

    def __init__(self) -> None:
        self.columns: dict[str, NDArray[Any]] = {}
        self._seen, self._stride = 0, 1

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def add(self, **columns: NDArray[Any]) -> None:
        picked = slice(-self._seen % self._stride, None, self._stride)
        for name, values in columns.items():
            earlier = self.columns.get(name, values[:0])
            self.columns[name] = np.concatenate([earlier, values[picked]])
        self._seen += len(values)
        while len(self) > MOST_ROWS:
            self.columns = {name: values[::2] for name, values in self.columns.items()}
            self._stride *= 2
