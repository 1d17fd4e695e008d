# The wanted routes alone, for code that is tested without a kernel.
kernel_routes = declare_dependency(
  link_with: static_library('kernel-routes', 'bundle.c', 'encap.c', 'note.c', 'route.c', 'stale.c',
    dependencies: [base, libev, libmnl, libnl],
  ),
  dependencies: [base, libev, libmnl, libnl],
)

kernel_dependencies = [kernel_routes]
kernel = declare_dependency(
  link_with: static_library('kernel',
    'audit.c', 'conflict.c', 'decode.c', 'device.c', 'encode.c', 'foreign.c', 'hidden.c',
    'inspect.c', 'kernel.c', 'linger.c', 'links.c', 'local.c', 'lookup.c', 'netlink.c', 'nexthop.c',
    'object.c', 'onlink.c', 'protocol.c', 'repair.c', 'routing.c', 'scan.c', 'source.c', 'support.c',
    'underlay.c', 'vrf.c', 'watch.c', 'write.c', 'zebra.c',
    dependencies: kernel_dependencies,
  ),
  dependencies: kernel_dependencies,
)
