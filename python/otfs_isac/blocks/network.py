"""Where ordinary programs meet the link."""

import select
import socket
import threading
from contextlib import suppress
from typing import Any

from gnuradio import gr, network

from ..bindings.radio_blocks import connect_own_port
from ..support.errors import InputError, RunError
from ..support.messages import from_pdu, to_pdu
from .python_block import PythonBlock

_POLL_S = 0.05
_BURST_BYTES = 1 << 22  # Linux grants up to net.core.rmem_max.
_MOST_BYTES = 65535
_TUN_MTU_BYTES = 1500
_MOST_NAME_BYTES = 15  # Linux's limit


class network_end(gr.hier_block2):
    """Packets to and from the TUN device `tun`, or without one, UDP. Ports: `packets` in and out.

    Datagrams are taken at `address`:`listen_port` and sent to `address`:`send_port`.
    """

    def __init__(
        self,
        tun: str = "",
        listen_port: int = 52001,
        send_port: int = 52002,
        address: str = "127.0.0.1",
    ) -> None:
        super().__init__("otfs_network_end", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
        inner = _tun_device(tun) if tun else _UdpEnd(address, listen_port, send_port)
        self.message_port_register_hier_in("packets")
        self.message_port_register_hier_out("packets")
        for inward in (False, True):
            connect_own_port(self._impl, "packets", inner.to_basic_block(), "pdus", inward=inward)


def _tun_device(name: str) -> gr.basic_block:
    if len(name.encode()) > _MOST_NAME_BYTES:
        raise InputError(f"the TUN device's name {name!r} is longer than {_MOST_NAME_BYTES} bytes")
    try:
        return network.tuntap_pdu(name, _TUN_MTU_BYTES, True)
    except RuntimeError:
        raise RunError(
            f"cannot open the TUN device {name}. It must be free, and yours: "
            f"sudo ip tuntap add {name} mode tun user $USER"
        ) from None


class _UdpEnd(PythonBlock):
    """GNU Radio's socket_pdu hears nothing after its first stop(), and lock() is one."""

    def __init__(self, address: str, listen_port: int, send_port: int) -> None:
        for port in (listen_port, send_port):
            if not 0 < port < 1 << 16:
                raise InputError(f"the UDP port is {port}, and must be 1 to 65535")
        if listen_port == send_port:
            raise InputError(f"both ports are {send_port}, so the link would feed itself")
        self._home, self._peer = (address, listen_port), (address, send_port)
        self._socket = _bound_socket(*self._home)
        super().__init__("otfs_udp_end")
        self._publish = self._output("pdus")
        self._listen("pdus", self._send)
        self._stopped = threading.Event()
        self._reader: threading.Thread | None = None

    def start(self) -> bool:
        if self._socket.fileno() < 0:
            try:
                self._socket = _bound_socket(*self._home)
            except RunError as error:
                self.logger.error(str(error))
                return False
        self._stopped.clear()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        return super().start()

    def stop(self) -> bool:
        """Frees the port, since the block itself is never deleted."""
        self._stopped.set()
        if self._reader:
            self._reader.join()
        self._socket.close()
        return True

    def _read(self) -> None:
        while not self._stopped.is_set():
            if select.select([self._socket], [], [], _POLL_S)[0]:
                with suppress(BlockingIOError):  # A datagram with a bad checksum
                    self._publish(to_pdu(self._socket.recv(_MOST_BYTES, socket.MSG_DONTWAIT)))

    def _send(self, message: Any) -> None:
        try:
            self._socket.sendto(from_pdu(message), self._peer)
        except OSError as error:
            raise InputError(f"it cannot be sent as a datagram: {error.strerror}") from None


def _bound_socket(address: str, port: int) -> socket.socket:
    end = socket.socket(type=socket.SOCK_DGRAM)
    end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BURST_BYTES)
    try:
        end.bind((address, port))
    except OSError as error:
        end.close()
        raise RunError(f"cannot use UDP port {port} of {address}: {error.strerror}") from None
    return end
