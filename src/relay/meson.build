# Tests link these without a socket.
relay_logic = files('limit.c', 'packet.c')

# Whoever calls relay_new() also supplies kernel.h and vrf.h.
relay = declare_dependency(
  link_with: static_library('relay', relay_logic, 'learned.c', 'origin.c', 'relay.c', 'sockets.c',
    dependencies: [policy, libev],
  ),
  dependencies: [policy, libev],
)
