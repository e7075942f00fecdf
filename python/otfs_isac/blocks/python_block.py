"""What a block that is written in Python needs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..bindings.radio_blocks import discard_done
from ..support.errors import InputError

MOST_WAITING = 1024

# GNU Radio crashes if a connected Python block is collected, and holds no reference itself.
_KEPT: list["PythonBlock"] = []


class PythonBlock(gr.basic_block):
    """Logs and skips bad messages, and sheds the oldest when it falls behind.

    Attributes:
        rejected: messages that were malformed.
        dropped: messages skipped unread, because too many were waiting.
    """

    def __init__(self, name: str, inputs: int = 0, outputs: int = 0) -> None:
        super().__init__(name, [np.complex64] * inputs, [np.complex64] * outputs)
        self.rejected = 0
        self.dropped = 0
        _KEPT.append(self)

    def start(self) -> bool:
        discard_done(self.to_basic_block())
        return True

    def _output(self, name: str) -> Callable[[Any], None]:
        """Adds a message output, and returns the function that publishes on it."""
        port = pmt.intern(name)
        self.message_port_register_out(port)
        return lambda message: self.message_port_pub(port, message)

    def _listen(
        self, name: str, handler: Callable[[Any], None], most_waiting: int = MOST_WAITING
    ) -> None:
        port = pmt.intern(name)

        def receive(message: Any) -> None:
            if self.nmsgs(port) > most_waiting:
                self.dropped += 1
                if self.dropped.bit_count() == 1:
                    self.logger.warn(f"too slow for `{name}`: {self.dropped} dropped so far")
                return
            try:
                handler(message)
            except InputError as error:
                self.rejected += 1
                if self.rejected <= 16 or self.rejected.bit_count() == 1:
                    self.logger.error(f"ignored a message on `{name}`: {error}")

        # The gateway calls a handler by its name, as an attribute of the block.
        receive.__name__ = f"_receive_{name}"
        setattr(self, receive.__name__, receive)
        self.message_port_register_in(port)
        self.set_msg_handler(port, receive)
