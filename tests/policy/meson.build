unit_tests += {
  'name': 'policy-compress',
  'sources': files('compress.c'),
  'dependencies': [policy, fake_kernel, liveness],
}
