srheadd = executable('srheadd',
  'daemon.c', 'main.c', 'privilege.c', 'reload.c', 'service.c',
  c_args: libsystemd.found() ? '-DHAVE_SYSTEMD' : [],
  dependencies: [
    autosteer,
    control, pcc, kernel, liveness, config, libev, libcap, libsystemd, dependency('threads'),
  ],
  install: true,
  install_dir: get_option('sbindir'),
)
