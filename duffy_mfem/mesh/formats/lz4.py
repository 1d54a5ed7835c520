"""Unpacks an LZ4 block, which VTK can write and Python's library cannot read."""


def _length(block: bytes, at: int, length: int) -> tuple[int, int]:
    """A length of 15 goes on in the next bytes, for as long as they are 255."""
    more = length == 15
    while more:
        length, more, at = length + block[at], block[at] == 255, at + 1
    return length, at


def decompress(block: bytes) -> bytes:
    """Raises ValueError or IndexError if the block is damaged."""
    result, at = bytearray(), 0
    while True:
        fresh, repeated = divmod(block[at], 16)
        fresh, at = _length(block, at + 1, fresh)
        result += block[at : at + fresh]
        at += fresh
        if at == len(block):
            return bytes(result)
        distance = block[at] + 256 * block[at + 1]
        if not 0 < distance <= len(result):
            raise ValueError("an LZ4 block refers to data before its start")
        repeated, at = _length(block, at + 2, repeated)
        repeated += 4
        # A copy may overlap its own end, and is then periodic.
        start = len(result) - distance
        result += (result[start : start + repeated] * (repeated // distance + 1))[:repeated]
