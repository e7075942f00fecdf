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

inputs:
- {label: rx, domain: stream, dtype: complex}

outputs:
- {id: packets, domain: message, optional: true}
- {id: statistics, domain: message, optional: true}
- {id: symbols, domain: message, optional: true}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ config.waveform.grid_bins >= 512 }
- ${ 1 <= threads <= 2 }

templates:
  imports: from gnuradio import otfs_isac
  make: otfs_isac.blocks.receiver(${config}, ${threads})

documentation: |-
  Finds link frames in one antenna's stream, estimates the channel, equalises and decodes. It may start at any sample, and at any gain. [waveform] and array.tx must be the transmitter's; each frame's header gives the modulation, code rate and mode.

  packets: a PDU for each packet that arrived whole.
  statistics: a dictionary for each frame whose header was read: frame, ok, snr_db, evm_db, carrier_offset_hz, clock_offset_ppm, paths, frames_ok, frames_lost, modulation, code_rate, mode, payload_bytes.
  symbols: a PDU of the frame's equalised data symbols. With link.stop_early they are only as clean as decoding needed.

file_format: 1
