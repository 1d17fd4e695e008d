# scripts/bench asks for these by the name 'bench'.
alias_target('bench',
  executable('bench-pce', 'pce.c', 'messages.c', build_by_default: false),
  executable('bench-routes', 'routes.c', dependencies: libmnl, build_by_default: false),
  executable('bench-flood', 'flood.c', build_by_default: false),
  executable('bench-yardstick', 'yardstick.c', build_by_default: false),
  executable('bench-counted', 'counted.c',
    dependencies: [pcc, fake_kernel, liveness, config, libev],
    build_by_default: false,
  ),
)
