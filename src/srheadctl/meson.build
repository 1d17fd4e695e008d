# All but main(), for the unit tests too.
ctl_dependencies = [control, isis, kernel, liveness]
ctl = declare_dependency(
  link_with: static_library('ctl',
    'arguments.c', 'commands/add_delete.c', 'commands/explain.c', 'commands/flush.c',
    'commands/follow.c', 'commands/metrics.c', 'commands/monitor.c', 'commands/nftables.c',
    'commands/ping.c', 'commands/probing.c', 'commands/reload_reset.c', 'commands/show_bgp.c',
    'commands/show_config.c', 'commands/show_kernel.c', 'commands/show_pce.c',
    'commands/show_policy.c', 'commands/show_sid.c', 'commands/show_steer.c', 'commands/trace.c',
    'commands/traceroute.c', 'connection.c', 'doctor/bgp.c', 'doctor/decapsulation.c',
    'doctor/doctor.c', 'doctor/firewall.c', 'doctor/fix.c', 'doctor/igp.c', 'doctor/locator.c',
    'doctor/mtu.c', 'doctor/networkd.c', 'doctor/offload.c', 'doctor/packets.c', 'doctor/paths.c',
    'doctor/pce.c', 'doctor/pce_connect.c', 'doctor/routes.c', 'doctor/rules.c', 'doctor/system.c',
    'doctor/way.c', 'doctor/zebra.c', 'render/json.c', 'render/output.c', 'render/policy_detail.c',
    'render/table.c',
    dependencies: ctl_dependencies,
  ),
  dependencies: ctl_dependencies,
)

srheadctl = executable('srheadctl', 'main.c',
  dependencies: ctl,
  install: true,
  install_dir: get_option('sbindir'),
)
