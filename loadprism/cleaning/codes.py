"""What happened to each value. The numbers are stored in warehouses: add, never renumber."""

from enum import IntEnum


class Flag(IntEnum):
    """Where a clean value comes from."""

    MEASURED = 0
    INTERPOLATED = 1
    LIKE_DAY = 2
    SCALED = 3
    SPREAD = 4
    PEERS = 5
    FOURIER = 6
    REGISTER = 7


class Fault(IntEnum):
    """Why a value is not the one that was read."""

    NONE = 0
    MISSING = 1
    PARTIAL = 2
    NEGATIVE = 3
    SPIKE = 4
    COARSE = 5
    THRESHOLD = 6
    STUCK = 7
    ZERO_RUN = 8
