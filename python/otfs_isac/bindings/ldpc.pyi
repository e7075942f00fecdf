import numpy as np
from numpy.typing import ArrayLike, NDArray

class Layout:
    bytes: int
    coded_bits: int
    blocks: int
    lifting: int
    graph: int
    def __init__(self, coded_bits: int, bits_per_symbol: int, rate: float) -> None: ...

def encode(layout: Layout, blocks: ArrayLike) -> NDArray[np.uint8]: ...
def decode(layout: Layout, llrs: ArrayLike) -> NDArray[np.uint8]: ...
