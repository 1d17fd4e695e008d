# Whoever links this also supplies kernel.h and liveness.h: the unit tests bring doubles.
policy = declare_dependency(
  link_with: static_library('policy',
    'advertised.c', 'binding.c', 'binding_set.c', 'candidate.c', 'colored.c',
    'compress.c', 'db.c', 'encapsulation.c', 'ending.c', 'endpoint.c', 'neighbor.c',
    'group.c', 'header.c', 'history.c', 'igp.c', 'locator.c', 'policy.c', 'reentry.c', 'select.c',
    'service.c', 'siddb.c', 'steer.c', 'structure.c', 'subject.c', 'tunnel.c', 'validate.c',
    'words.c',
    dependencies: base,
  ),
  dependencies: base,
)
