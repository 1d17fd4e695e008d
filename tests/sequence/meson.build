fuzz_targets += {
  'name': 'sequence',
  'sources': files('fuzz.c', 'judge.c', 'orders.c', 'views.c'),
  'dependencies': [rig],
  'corpus': 'tests/sequence/corpus',
}
