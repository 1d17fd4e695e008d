datadir = get_option('datadir')

meson.add_install_script('install-config', files('srhead.conf'), config_file)
install_data('srhead.conf', install_dir: datadir / 'doc/srhead/examples')
install_data('srhead.rt_protos', rename: 'srhead.conf', install_dir: etc / 'iproute2/rt_protos.d')
install_data('srheadctl.bash',
  rename: 'srheadctl',
  install_dir: datadir / 'bash-completion/completions',
)
install_data('srhead.sysctl', rename: '50-srhead.conf', install_dir: 'lib/sysctl.d')

if libsystemd.found()
  foreach unit : ['srhead.service', 'srhead-isis.service']
    configure_file(
      input: unit + '.in',
      output: unit,
      configuration: {'sbindir': prefix / get_option('sbindir'), 'config': config_file},
      install_dir: 'lib/systemd/system',
    )
  endforeach
  install_data('srhead.networkd',
    rename: '50-srhead.conf',
    install_dir: 'lib/systemd/networkd.conf.d',
  )
  install_data('srhead.sysusers', rename: 'srhead.conf', install_dir: 'lib/sysusers.d')
  install_data('srhead-network.service', install_dir: 'lib/systemd/system')
endif
