bgp = declare_dependency(
  link_with: static_library('bgp',
    'bgp.c', 'connection.c', 'message.c', 'prefix_sid.c', 'rib.c', 'session.c', 'update.c',
    dependencies: [base, libev],
  ),
  dependencies: [base, libev],
)
