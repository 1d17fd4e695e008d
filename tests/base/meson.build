unit_tests += {'name': 'base', 'sources': files('basics.c'), 'dependencies': [base]}

# The pool as a build without AddressSanitizer has it.
unit_tests += {
  'name': 'base-containers',
  'sources': files('containers.c', '../../src/base/pool.c'),
  'dependencies': [base, declare_dependency(compile_args: '-DPOOL_UNDER_TEST')],
}
