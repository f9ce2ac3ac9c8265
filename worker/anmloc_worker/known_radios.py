"""Spares a worker the second validation of a request whose header it has seen before.

The API has checked every sample. A radio sends the same settings and shapes again and again, and
checking those anew would be a tenth of what the service adds to a fix.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import BaseModel

from anmloc.request.types import PathsRequest, Request
from anmloc.request.wire import as_request

MOST_RADIOS = 256
_LONGEST_HEADER_BYTES = 8192


class KnownRadios:
    def __init__(self) -> None:
        self._without_arrays: dict[bytes, Request] = {}

    def request(self, header: bytes, fields: dict[str, Any]) -> Request | PathsRequest:
        """The request with these `fields`, all of which but the arrays' values are in `header`."""
        arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
        if (known := self._without_arrays.get(header)) is not None:
            return _unchecked_copy(known, arrays)
        request = as_request(fields)
        if isinstance(request, Request) and len(header) <= _LONGEST_HEADER_BYTES:
            if len(self._without_arrays) >= MOST_RADIOS:
                del self._without_arrays[next(iter(self._without_arrays))]
            self._without_arrays[header] = _unchecked_copy(request, dict.fromkeys(arrays))
        return request


def _unchecked_copy(request: Request, update: dict[str, Any]) -> Request:
    return BaseModel.model_copy(request, update=update)
