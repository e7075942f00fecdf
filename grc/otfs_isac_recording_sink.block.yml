id: otfs_isac_recording_sink
label: OTFS Recording Sink
category: '[OTFS ISAC]'
flags: [python]

parameters:
- {id: config, label: Configuration, dtype: raw, default: config, hide: part}
- {id: stem, label: Recording, dtype: file_save, default: run/radar}
- {id: channels, label: Channels, dtype: int, default: config.array.rx}
- id: sample_format
  label: Sample format
  dtype: enum
  default: cf32_le
  options: [cf32_le, ci16_le]
  option_labels: [32-bit float, 16-bit integer]
  hide: part
- {id: calibration, label: Calibration file, dtype: file_open, default: '', hide: part}
- {id: description, label: Description, dtype: string, default: '', hide: part}
- {id: bundled, label: Bundle the antennas, dtype: bool, default: 'False', hide: part}

inputs:
- {label: in, domain: stream, dtype: complex, multiplicity: '${ channels }', hide: '${ bundled }'}
- {id: all, label: in, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ 1 <= channels <= 1024 }

templates:
  imports: |-
    from gnuradio import otfs_isac
    from gnuradio.otfs_isac.blocks import companion as otfs_companion
  make: |-
    otfs_isac.blocks.recording_sink(
        ${config}, ${stem}, ${channels}, sample_format='${sample_format}',
        calibration=otfs_isac.load_calibration(${calibration}) if ${calibration} else None,
        description=${description})

documentation: |-
  Records one input a channel as SigMF, with the configuration, the calibration, and input 0's `otfs_gap` and `otfs_delay` tags.

  Record what was sent as DIR/tx and what was received as DIR/radar, and `otfs-isac radar DIR` replays them.

  Recording: the name without .sigmf-data. One that exists is replaced only when the flowgraph stops cleanly.
  Sample format: 16-bit integers take half the space, and clip at ±1.
  Calibration file: stored for the replay, not applied. By default the one that radar.calibration names.

  After a kill or a full disk, what was written still opens.

  Bundle the antennas: one wire carries all their streams, so the flowgraph suits any array.

file_format: 1
