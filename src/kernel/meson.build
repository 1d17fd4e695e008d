# Segment lists alone, for code that is tested without a kernel.
kernel_encap = declare_dependency(
  link_with: static_library('kernel-encap', 'encap.c', dependencies: base),
  dependencies: base,
)

kernel_dependencies = [kernel_encap, libev, libmnl, libnl]
kernel = declare_dependency(
  link_with: static_library('kernel',
    'audit.c', 'decode.c', 'device.c', 'encode.c', 'foreign.c', 'inspect.c', 'kernel.c', 'links.c',
    'local.c', 'netlink.c', 'nexthop.c', 'onlink.c', 'protocol.c', 'repair.c', 'rival.c', 'route.c',
    'routing.c', 'scan.c', 'source.c', 'support.c', 'underlay.c', 'vrf.c', 'watch.c', 'write.c',
    'zebra.c',
    dependencies: kernel_dependencies,
  ),
  dependencies: kernel_dependencies,
)
