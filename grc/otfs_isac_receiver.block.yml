id: otfs_isac_receiver
label: OTFS Receiver
category: '[OTFS ISAC]'
flags: [python]

parameters:
- id: config
  label: Configuration
  dtype: raw
  default: config
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: '2'
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: part
- id: live
  label: Drop frames when behind
  dtype: bool
  default: 'False'
  hide: part

inputs:
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ antennas }'}

outputs:
- {id: packets, domain: message, optional: true}
- {id: statistics, domain: message, optional: true}
- {id: symbols, domain: message, optional: true}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ config.waveform.grid_bins >= 512 }
- ${ threads >= 1 }
- ${ 1 <= antennas <= 4 }

templates:
  imports: from gnuradio import otfs_isac
  make: otfs_isac.blocks.receiver(${config}, ${threads}, ${antennas}, ${live})

documentation: |-
  Finds link frames in the streams of one to four antennas, estimates the channel, equalises and decodes. It may start at any sample, and at any gain. [waveform] and array.tx must be the transmitter's; each frame gives its own code, modulation, rate and mode. On a radio, let it drop frames when behind: they are then counted, and the radio does not overflow.

  packets: a PDU for each packet that arrived whole.
  statistics: a dictionary for each frame whose header was read: frame, ok, start_sample, snr_db, sinr_db, evm_db, carrier_offset_hz, clock_offset_ppm, paths, frames_ok, frames_lost, frames_dropped, code, modulation, code_rate, mode, payload_bytes.
  symbols: a PDU of the frame's equalised data symbols. With link.stop_early they are only as clean as decoding needed.

file_format: 1
