base = declare_dependency(
  link_with: static_library('base',
    'address.c', 'association.c', 'behavior.c', 'color.c', 'fifo.c', 'igp.c', 'index.c',
    'lengths.c', 'locator.c', 'log.c', 'pool.c', 'segment.c', 'sockopt.c', 'tcp.c', 'text.c',
    'timer.c', 'util.c', 'wire.c',
    dependencies: headers,
  ),
  dependencies: headers,
)
