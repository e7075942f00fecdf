id: otfs_isac_lmmse_demodulator
label: OTFS LMMSE Demodulator
category: '[OTFS ISAC]'
flags: [python]

parameters:
- id: config
  label: Configuration
  dtype: raw
  default: config
  hide: part
- id: probes
  label: Probes
  dtype: raw
  default: None
  hide: part

inputs:
- {label: rx, domain: stream, dtype: complex}
- {id: channel, domain: message, optional: true}
- {id: windows, domain: message, optional: true}

outputs:
- {label: symbols, domain: stream, dtype: complex}
- {label: variance, domain: stream, dtype: float, optional: true}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ probes is None or probes >= 1 }

templates:
  imports: from gnuradio import otfs_isac
  make: otfs_isac.blocks.lmmse_demodulator(${config}, ${probes})

documentation: |-
  The paper's receiver, for research: it is given its timing and channel, and undoes the OTFS Modulator. The stream must start at frame 0's first sample.

  symbols: N × M unbiased estimates a frame, delay fastest; the first is tagged otfs_frame. variance: the power of each one's error.
  channel: a dictionary {paths: [{delay_s, doppler_hz, gains: N_T complex}], noise_power}. Gains have the phase of the stream's first sample. The block starts with the scene's paths.
  windows: as for the modulator. Both messages take effect at the next frame; a bad one is logged and ignored.
  Probes: the extra solutions a frame that measure bias and variance. N × M is exact; None takes 32768 / (N × M), and at least 2.

file_format: 1
