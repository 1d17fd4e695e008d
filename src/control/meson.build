# Whoever links this also supplies kernel.h, inspect.h and liveness.h.
control = declare_dependency(
  link_with: static_library('control',
    'bgp.c', 'client.c', 'control.c', 'describe.c', 'describe_candidate.c', 'describe_relay.c',
    'entries.c', 'entry.c', 'explain.c', 'igp.c', 'igp_record.c', 'listen.c', 'metrics.c', 'pce.c',
    'probe.c', 'record.c', 'reload.c', 'request.c', 'show.c', 'show_config.c', 'way.c',
    dependencies: [bgp, pcc, relay, config, jansson, libev],
  ),
  dependencies: [bgp, pcc, relay, config, jansson, libev],
)
