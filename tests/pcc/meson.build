rig = declare_dependency(
  sources: files('rig.c'),
  dependencies: [pcc, fake_kernel, liveness, config, libev],
)

unit_tests += {'name': 'pcc-batches', 'sources': files('batches.c'), 'dependencies': [rig]}
unit_tests += {'name': 'pcc-bundles', 'sources': files('bundles.c'), 'dependencies': [rig]}
unit_tests += {'name': 'pcc-changes', 'sources': files('changes.c'), 'dependencies': [rig]}
unit_tests += {'name': 'pcc-model', 'sources': files('model.c'), 'dependencies': [rig]}
unit_tests += {'name': 'pcc-nesting', 'sources': files('nesting.c'), 'dependencies': [rig]}
unit_tests += {'name': 'pcc-peers', 'sources': files('peers.c'), 'dependencies': [rig]}

fuzz_targets += {
  'name': 'pcc',
  'sources': files('fuzz.c'),
  'dependencies': [rig],
  'corpus': 'tests/pcc/corpus',
}
