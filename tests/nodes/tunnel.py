"""Runs the compiled two_way_link flowgraph while a tenth of the frames are lost each way.

Start it in a network namespace of its own, in a folder with the flowgraph and link.toml:
    tunnel.py udp | tunnel.py usrp | tunnel.py tun BYTES
With `tun`, each TUN device moves into a further namespace that holds only it and loopback.
"""

import collections
import functools
import hashlib
import json
import os
import random
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

ADDRESSES = "10.99.0.1", "10.99.0.2"


def payload(size):
    return random.Random(1).randbytes(size)


def serve():
    with socket.create_server((ADDRESSES[1], 5001)) as server:
        print(flush=True)
        with server.accept()[0] as connection, connection.makefile("rb") as stream:
            connection.sendall(hashlib.sha256(stream.read()).digest())


def call(size):
    # One at a time: once it has an answer, ping waits only two round trips for the last ones.
    ping = ["ping", "-n", "-W", "99", "-c", "1", ADDRESSES[1]]
    pings = b"".join(subprocess.check_output(ping) for _ in range(5))
    answered, start_s = pings.count(b"bytes from"), time.monotonic()
    with socket.create_connection((ADDRESSES[1], 5001)) as connection:
        connection.sendall(payload(size))
        connection.shutdown(socket.SHUT_WR)
        intact = connection.recv(32, socket.MSG_WAITALL) == hashlib.sha256(payload(size)).digest()
    print(json.dumps({"pings": answered, "intact": intact, "tcp_s": time.monotonic() - start_s}))


def start_lossy_link(stack, **parameters):
    from gnuradio import blocks
    from two_way_link import two_way_link

    top, chance = two_way_link(preset="link.toml", **parameters), random.Random(2)
    for node in "ab":
        gains = blocks.vector_source_c([chance.random() >= 0.1 for _ in range(997)], True)
        held, gate = blocks.repeat(8, top.config.waveform.frame_samples), blocks.multiply_cc()
        pace, air = getattr(top, f"pace_{node}"), getattr(top, f"air_{node}")
        top.disconnect(pace, air)
        top.connect(pace, gate, air)
        top.connect(gains, held, (gate, 1))
    top.start()
    stack.callback(top.wait)
    stack.callback(top.stop)
    while not (top.link_a.status()["connected"] and top.link_b.status()["connected"]):
        time.sleep(0.02)
    return top


def over_udp(stack):
    top = start_lossy_link(stack)
    return {"intact": exchange_datagrams(stack), "status": top.link_a.status()}


def over_usrp(stack):
    """Two nodes of usrp_two_way_link. For the USRPs, a pipe stands in for each carrier."""
    from gnuradio import blocks, gr, uhd
    from usrp_two_way_link import usrp_two_way_link

    pipes, arguments = collections.defaultdict(os.pipe), set()

    class StandIn(gr.hier_block2):
        def __init__(self, sends, given, *_):
            ends = [gr.io_signature(count, count, 8) for count in (sends, 1 - sends)]
            super().__init__("stand_in", *ends)
            self.sends = sends
            self.set_samp_rate = self.set_antenna = self.set_gain = lambda *_: None
            arguments.add(given)

        def set_center_freq(self, carrier_hz, _):
            end = pipes[carrier_hz][self.sends]
            if self.sends:
                self.connect(self, blocks.throttle(8, 2e6), blocks.file_descriptor_sink(8, end))
            else:
                self.connect(blocks.file_descriptor_source(8, end), self)

    uhd.usrp_source, uhd.usrp_sink = (functools.partial(StandIn, sends) for sends in (0, 1))
    nodes = [usrp_two_way_link("link.toml", node, port=52001 + 2 * node) for node in (0, 1)]
    for node in nodes:
        node.start()
        stack.callback(node.stop)
    intact = exchange_datagrams(stack)
    return {"intact": intact, "carriers_hz": sorted(pipes), "arguments": list(arguments)}


def exchange_datagrams(stack):
    packets = [payload(size) for size in range(1, 4000, 100)]
    intact = True
    for send_port, receive_port in ((52001, 52004), (52003, 52002)):
        end = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        end.bind(("127.0.0.1", receive_port))
        for packet in packets:
            end.sendto(packet, ("127.0.0.1", send_port))
        intact &= [end.recv(65535) for _ in packets] == packets
    return intact


def over_tun(stack, size):
    def spawn(*command):
        process = stack.enter_context(
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        )
        stack.callback(process.kill)
        process.stdout.readline()
        return process

    holders = [spawn("unshare", "-n", "sh", "-c", "echo; read line") for _ in ADDRESSES]
    top = start_lossy_link(stack, tun_a="otfs0", tun_b="otfs1", pace=15.36e6)
    inside = []
    for index, address in enumerate(ADDRESSES):
        holder, device = holders[index], f"otfs{index}"
        inside.append(["nsenter", "-n", "-t", str(holder.pid)])
        subprocess.run(["ip", "link", "set", device, "netns", str(holder.pid)], check=True)
        commands = f"link set lo up\naddr add {address}/24 dev {device}\nlink set {device} up\n"
        subprocess.run([*inside[-1], "ip", "-batch", "-"], input=commands, text=True, check=True)
    spawn(*inside[1], sys.executable, __file__, "serve")
    printed = subprocess.check_output([*inside[0], sys.executable, __file__, "call", str(size)])
    return json.loads(printed) | {"status": top.link_a.status()}


def main(job, *numbers):
    if job in ("serve", "call"):
        globals()[job](*map(int, numbers))
        return
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "this needs its own namespace"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    sys.path.insert(0, ".")
    with ExitStack() as stack:
        result = globals()[f"over_{job}"](stack, *map(int, numbers))
        print(json.dumps(result), flush=True)
        # GNU Radio reads a TUN device until its process ends, and aborts if the device goes first.
        # The holders of the namespaces end with their input.
        os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
