id: otfs_isac_reliable_pdu_link
label: OTFS Reliable PDU Link
category: '[OTFS ISAC]'
flags: [python]

parameters:
- id: config
  label: Configuration
  dtype: raw
  default: config
  hide: part
- id: pdu_bytes
  label: Largest PDU (bytes)
  dtype: int
  default: '1400'
- id: pdus_per_s
  label: Most PDUs a second
  dtype: real
  default: '1000'

inputs:
- {id: packets, domain: message, optional: true}
- {id: pdus, domain: message}
- {id: statistics, domain: message, optional: true}

outputs:
- {id: pdus, domain: message}
- {id: packets, domain: message, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ pdus_per_s > 0 }

templates:
  imports: from gnuradio import otfs_isac
  make: otfs_isac.blocks.reliable_pdu_link(${config}, ${pdu_bytes}, ${pdus_per_s})

documentation: |-
  The OTFS Reliable Link for an end that answers over another path than the radio, such as a UDP socket. Its output pdus goes to the far end's input pdus. The other ports are the same.

file_format: 1
