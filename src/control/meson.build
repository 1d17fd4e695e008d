# Whoever links this also supplies kernel.h, inspect.h and liveness.h.
control = declare_dependency(
  link_with: static_library('control',
    'add_delete.c', 'bgp.c', 'client.c', 'control.c', 'describe.c', 'describe_candidate.c',
    'describe_policy.c', 'describe_relay.c', 'entry_syntax.c', 'explain.c', 'igp.c', 'igp_record.c',
    'line.c', 'metrics.c', 'monitor.c', 'namespace_lock.c', 'pce.c', 'probe.c', 'record.c',
    'reload.c', 'request.c', 'show.c', 'show_config.c', 'warnings.c', 'way.c',
    dependencies: [bgp, pcc, relay, config, jansson, libev],
  ),
  dependencies: [bgp, pcc, relay, config, jansson, libev],
)
