unit_tests += {
  'name': 'relay',
  'sources': files('errors.c') + relay_logic,
  'dependencies': [base],
}
unit_tests += {'name': 'relay-budget', 'sources': files('budget.c'), 'dependencies': [relay, rig]}

fuzz_targets += {
  'name': 'relay',
  'sources': files('fuzz.c') + relay_logic,
  'dependencies': [base],
  'corpus': 'tests/relay/corpus',
}
