id: otfs_isac_network_end
label: OTFS Network End
category: '[OTFS ISAC]'
flags: [python]

parameters:
- id: tun
  label: TUN device
  dtype: string
  default: ''
- id: listen_port
  label: UDP port to listen on
  dtype: int
  default: '52001'
- id: send_port
  label: UDP port to send to
  dtype: int
  default: '52002'
- id: address
  label: Address
  dtype: string
  default: 127.0.0.1
  hide: part

inputs:
- {id: packets, domain: message, optional: true}

outputs:
- {id: packets, domain: message, optional: true}

asserts:
- ${ 0 < listen_port < 65536 and 0 < send_port < 65536 }

templates:
  imports: from gnuradio import otfs_isac
  make: otfs_isac.blocks.network_end(${tun}, ${listen_port}, ${send_port}, ${address})

documentation: |-
  Where ordinary programs meet the link. With a TUN device's name, IP packets go to and from that device. Without one, datagrams are taken on one UDP port and sent to another.

file_format: 1
