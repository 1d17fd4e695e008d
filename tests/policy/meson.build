fake_kernel = declare_dependency(
  sources: files('fake_kernel.c', '../liveness/mute.c'),
  dependencies: kernel_encap,
)

unit_tests += {
  'name': 'policy-compress',
  'sources': files('compress.c'),
  'dependencies': [policy, fake_kernel, liveness],
}
