unit_tests += {
  'name': 'autosteer-lag',
  'sources': files('lag.c'),
  'dependencies': [autosteer, rig],
}
