# Whoever links this also supplies kernel.h and liveness.h: the unit tests bring doubles.
policy = declare_dependency(
  link_with: static_library('policy',
    'adjacency.c', 'advertised.c', 'binding.c', 'binding_range.c', 'binding_set.c', 'candidate.c',
    'colored.c', 'compress.c', 'db.c', 'decapsulation.c', 'dependency.c', 'encapsulation.c',
    'ending.c', 'endpoint.c', 'header.c', 'history.c', 'igp.c', 'locator.c', 'neighbor.c',
    'overhead.c', 'policy.c', 'reasons.c', 'reentry.c', 'sealed.c', 'segment_list.c', 'select.c',
    'service.c', 'siddb.c', 'steer.c', 'steer_class.c', 'steer_exit.c', 'steer_group.c',
    'structure.c', 'tunnel.c', 'unclaimed.c', 'validate.c',
    dependencies: base,
  ),
  dependencies: base,
)
