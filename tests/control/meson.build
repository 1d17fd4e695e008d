desk = declare_dependency(
  sources: files('desk.c', 'doubles.c'),
  link_args: '-Wl,--wrap=ping_start,--wrap=ping_cancel',
  dependencies: [control, rig],
)

unit_tests += {'name': 'control-line', 'sources': files('line.c'), 'dependencies': [control]}
unit_tests += {'name': 'control-server', 'sources': files('server.c'), 'dependencies': [desk]}
unit_tests += {'name': 'control-client', 'sources': files('client.c'), 'dependencies': [ctl]}

fuzz_targets += {
  'name': 'control',
  'sources': files('fuzz.c'),
  'dependencies': [desk],
  'corpus': 'tests/control/corpus',
}

test('control-documented', find_program('/usr/bin/python3', 'python3'),
  args: [files('documented.py'), srheadctl],
  workdir: meson.project_source_root(),
  timeout: 120,
)
