id: otfs_isac_recording_source
label: OTFS Recording Source
category: '[OTFS ISAC]'
flags: [python]

parameters:
- {id: config, label: Configuration, dtype: raw, default: config, hide: part}
- {id: paths, label: Recording, dtype: file_open}
- {id: channels, label: Channels, dtype: int, default: config.array.rx}
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if repeat else 'part' }
- {id: start_s, label: Start (s), dtype: real, default: '0', hide: part}
- {id: duration_s, label: Duration (s), dtype: real, default: '0', hide: part}
- {id: more_paths, label: Further files, category: Format, dtype: raw, default: '[]', hide: part}
- {id: sample_format, label: Sample format, category: Format, dtype: string, default: '', hide: part}
- id: layout
  label: Layout
  category: Format
  dtype: enum
  default: None
  options: [None, "'interleaved'", "'sequential'"]
  option_labels: [Automatic, Interleaved, Channel after channel]
  hide: part
- {id: channel_order, label: Channel order, category: Format, dtype: int_vector, default: '[]', hide: part}
- {id: stored_channels, label: Stored channels, category: Format, dtype: int, default: '0', hide: part}
- {id: member, label: Member or variable, category: Format, dtype: string, default: '', hide: part}
- {id: iq, label: IQ, category: Format, dtype: string, default: '', hide: part}
- id: decimal
  label: Decimal mark
  category: Format
  dtype: enum
  default: None
  options: [None, "'point'", "'comma'"]
  option_labels: [Automatic, Point, Comma]
  hide: part
- {id: header_bytes, label: Header bytes, category: Format, dtype: raw, default: None, hide: part}
- {id: ignore_rate, label: Ignore rate, category: Format, dtype: bool, default: 'False', hide: part}
- id: conjugate
  label: Conjugate
  category: Format
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if conjugate else 'part' }
- id: verify_hash
  label: Verify hash
  category: Format
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- {id: bundled, label: Bundle the antennas, dtype: bool, default: 'False', hide: part}

outputs:
- {label: out, domain: stream, dtype: complex, multiplicity: '${ channels }', hide: '${ bundled }'}
- {id: all, label: out, domain: otfs_isac_bundle, dtype: complex, hide: '${ not bundled }'}

asserts:
- ${ isinstance(config, otfs_isac.Config) }
- ${ 1 <= channels <= 1024 }
- ${ start_s >= 0 and duration_s >= 0 }
- ${ len(channel_order) in (0, channels) }

templates:
  imports: |-
    from gnuradio import otfs_isac
    from gnuradio.otfs_isac.blocks import companion as otfs_companion
  make: |-
    otfs_isac.blocks.recording_source(
        ${config}, [${paths}, *${more_paths}], ${channels},
        repeat=${repeat}, start_s=${start_s}, duration_s=${duration_s} or None,
        sample_format=${sample_format} or None, layout=${layout},
        channel_order=${channel_order} or None, stored_channels=${stored_channels} or None,
        member=${member} or None, conjugate=${conjugate}, verify_hash=${verify_hash},
        iq=${iq} or None, decimal=${decimal}, header_bytes=${header_bytes},
        ignore_rate=${ignore_rate})

documentation: |-
  Plays a recording, one output a channel: SigMF, MATLAB, HDF5, NumPy, WAV, text, GNU Radio's File Meta, or bare samples. It does not throttle.

  Missing and non-finite samples come out as zeros, so that every sample keeps its true time. Output 0 marks them with `otfs_gap` tags, and carries the stored `otfs_delay` and `otfs_gain_db` tags.

  Recording: a file or a SigMF stem. For UHD's numbered files, the name without the number.
  Channels: must match the recording, as must its sample rate the configuration's.
  Start, Duration: in seconds. The start is rounded to a whole frame; a duration of 0 plays to the end.
  Further files: a list of paths, for one file a channel.
  Sample format: for headerless files; fc32, sc16, cs16, cu8 or a SigMF datatype.
  Channel order: the stored channels to use, counted from 0.
  Stored channels: how many a headerless file holds, if not all are used.
  Member or variable: which one, if the file holds several.
  IQ: for real numbers, the columns or variables of I and Q, such as 1,2; or pairs; or real.
  Decimal mark: for text that could have either.
  Header bytes: skips a header, and reads the rest as bare samples.
  Ignore rate: the file's own sample rate is wrong.
  Conjugate: mirrors the spectrum.

  Bundle the antennas: one wire carries all their streams, so the flowgraph suits any array.

file_format: 1
