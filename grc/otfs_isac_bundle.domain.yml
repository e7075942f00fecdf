# One wire for the streams of all antennas, however many the configuration has when it runs.
id: otfs_isac_bundle
label: OTFS antenna bundle
color: "#1f6fb2"

multiple_connections_per_input: false
multiple_connections_per_output: true

templates:
- type: [otfs_isac_bundle, otfs_isac_bundle]
  connect: &connect >-
    otfs_companion.connect(self, ${ source.parent_block.params['config'].to_code() },
    ${ make_port_sig(source) }, ${ make_port_sig(sink) })
- type: [otfs_isac_bundle, stream]
  connect: *connect
