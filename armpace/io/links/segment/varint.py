"""Integers of up to 64 bits, seven bits to a byte, low bits first."""

from collections.abc import Iterable

_MORE = 0x80  # set in every byte but a number's last
_BITS = 64


class VarintWriter:
    """Collects numbers as bytes. Raises `OverflowError` for one that 64 bits cannot hold."""

    def __init__(self) -> None:
        self.data = bytearray()

    def unsigned(self, value: int) -> None:
        if value >> _BITS:
            raise OverflowError(f"{value} does not fit in {_BITS} unsigned bits")
        while value >= _MORE:
            self.data.append(value & 0x7F | _MORE)
            value >>= 7
        self.data.append(value)

    def signed(self, values: Iterable[int]) -> None:
        """Zigzag order, 0, -1, 1, -2, ..., keeps small numbers of either sign short."""
        for value in values:
            self.unsigned(2 * value if value >= 0 else -2 * value - 1)


class VarintReader:
    """Reads numbers back. Raises `ValueError` for one that is cut short or too long."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    @property
    def exhausted(self) -> bool:
        return self._at == len(self._data)

    def unsigned(self) -> int:
        value = shift = 0
        while shift < _BITS and self._at < len(self._data):
            byte = self._data[self._at]
            self._at += 1
            value |= (byte & 0x7F) << shift
            if value >> _BITS:
                break
            if byte < _MORE:
                return value
            shift += 7
        raise ValueError("a number is cut short or too long")

    def signed(self, count: int) -> list[int]:
        values = (self.unsigned() for _ in range(count))
        return [(value >> 1) ^ -(value & 1) for value in values]
