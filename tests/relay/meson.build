unit_tests += {
  'name': 'relay',
  'sources': files('errors.c') + relay_logic,
  'dependencies': [base],
}

fuzz_targets += {
  'name': 'relay',
  'sources': files('fuzz.c') + relay_logic,
  'dependencies': [base],
  'corpus': 'tests/relay/corpus',
}
