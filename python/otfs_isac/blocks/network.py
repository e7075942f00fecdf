"""Where ordinary programs meet the link."""

from gnuradio import gr, network

from ..bindings.radio_blocks import connect_own_port
from ..support.errors import InputError, RunError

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
        if tun:
            source = sink = _tun_device(tun)
        else:
            if listen_port == send_port:
                raise InputError(f"both ports are {send_port}, so the link would feed itself")
            source = _udp_socket("UDP_SERVER", address, listen_port)
            sink = _udp_socket("UDP_CLIENT", address, send_port)
        self.message_port_register_hier_in("packets")
        self.message_port_register_hier_out("packets")
        connect_own_port(self._impl, "packets", source, "pdus", inward=False)
        connect_own_port(self._impl, "packets", sink, "pdus", inward=True)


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


def _udp_socket(kind: str, address: str, port: int) -> gr.basic_block:
    if not 0 < port < 1 << 16:
        raise InputError(f"the UDP port is {port}, and must be 1 to 65535")
    try:
        return network.socket_pdu(kind, address, str(port), _MOST_BYTES)
    except RuntimeError as error:
        raise RunError(f"cannot use UDP port {port} of {address}: {error}") from None
