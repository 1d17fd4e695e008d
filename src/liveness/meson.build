# Tests link these with a simulated network in place of transport.c.
liveness_logic = files(
  'last_sid.c', 'monitor.c', 'packet.c', 'ping.c', 'probe.c', 'prober.c', 'stream.c',
)

liveness = declare_dependency(
  link_with: static_library('liveness', liveness_logic, 'transport.c', dependencies: [base, libev]),
  dependencies: [base, libev],
)
