id: otfs_isac_config
label: OTFS Configuration
category: '[OTFS ISAC]'
flags: [show_id, python]

parameters:
- id: source
  label: Source
  dtype: file_open
  default: paper-isi
- id: overrides
  label: Overrides
  dtype: raw
  default: '{}'

value: ${ otfs_isac.load_config(source, overrides) }

asserts:
- ${ isinstance(overrides, (dict, list, tuple)) }

templates:
  imports: |-
    from gnuradio import otfs_isac
    from gnuradio.otfs_isac.blocks import companion as otfs_companion
  var_make: self.${id} = ${id} = otfs_isac.load_config(${source}, ${overrides})
  callbacks:
  - otfs_companion.reconfigure(self, self.get_${id}(), self.set_${id}, ${source}, ${overrides})

documentation: |-
  The one configuration that every other OTFS ISAC block refers to. Give it the id `config`, which is their default.

  Source: a preset, such as paper-isi or b210, or the path of a TOML file.
  Overrides: keys to change, as in {'array.tx': 2, 'radar.max_range_m': 150}. Units are in the key names.

  An override may be a variable, such as a slider. While running, a change of [scene], radar.false_alarm_probability, link.modulation, link.code_rate or the radio's gains takes effect. Any other is logged as needing a restart.

  Other blocks may use its values, as in config.waveform.sample_rate_hz.

file_format: 1
