id: otfs_isac_symbol_source
label: OTFS Symbol Source
category: '[OTFS ISAC]'
flags: [python]

parameters:
- id: config
  label: Configuration
  dtype: raw
  default: config
  hide: part

outputs:
- {label: symbols, domain: stream, dtype: complex}

asserts:
- ${ isinstance(config, otfs_isac.Config) }

templates:
  imports: from gnuradio import otfs_isac
  make: otfs_isac.blocks.symbol_source(${config})

documentation: |-
  Endless random QAM symbols of unit mean power, for the OTFS Modulator.

  The constellation is link.modulation, and the seed is waveform.seed.

file_format: 1
