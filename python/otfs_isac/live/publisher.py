"""Reports as JSON over ZeroMQ."""

import json
from typing import Any

import zmq

from ..support.errors import InputError

_WAITING_REPORTS = 1000
_LINGER_MS = 200


class Publisher:
    """A PUB socket with one report a message. A slow subscriber loses reports."""

    def __init__(self, address: str) -> None:
        """`address` is a ZeroMQ endpoint, HOST:PORT, or a port on the loopback interface."""
        if address.isdecimal():
            address = f"127.0.0.1:{address}"
        if "://" not in address:
            address = f"tcp://{address}"
        address = address.replace("//localhost:", "//127.0.0.1:")  # bind takes no host names.
        port = address.rpartition(":")[2]
        if address.startswith("tcp:") and port.isdecimal() and int(port) > 65535:
            raise InputError(f"cannot publish on {address}: ports end at 65535")
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.setsockopt(zmq.SNDHWM, _WAITING_REPORTS)
        self._socket.setsockopt(zmq.LINGER, _LINGER_MS)
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot publish on {address}: {zmq.strerror(error.errno)}") from None
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def add(self, report: dict[str, Any]) -> None:
        self._socket.send_string(json.dumps(report))

    def close(self) -> None:
        self._socket.close()
        self._context.term()
