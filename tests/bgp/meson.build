bgp_peer = declare_dependency(sources: files('peer.c'), dependencies: [bgp, config])

foreach name : ['update', 'session']
  unit_tests += {'name': 'bgp-' + name, 'sources': files(name + '.c'), 'dependencies': [bgp_peer]}
endforeach

fuzz_targets += {
  'name': 'bgp',
  'sources': files('fuzz.c'),
  'dependencies': [bgp_peer],
  'corpus': 'tests/bgp/corpus',
}
