"""What an output holds."""

from enum import Enum, auto


class Content(Enum):
    """It decides an output's unit, and what becomes of the traces that were not processed."""

    DATA = auto()  # in the input's unit, and those traces are copied
    DIFFERENCE = auto()  # in the input's unit, and they are zero
    ATTRIBUTE = auto()  # such as a slope: it takes no weighting factor, and they are zero

    @property
    def zeroes_the_rest(self) -> bool:
        return self is not Content.DATA
