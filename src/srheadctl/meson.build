# All but main(), for the unit tests too.
ctl_dependencies = [control, isis, kernel, liveness]
ctl = declare_dependency(
  link_with: static_library('ctl',
    'arguments.c', 'connection.c', 'doctor.c', 'doctor_bgp.c', 'doctor_firewall.c', 'doctor_fix.c',
    'doctor_igp.c', 'doctor_locator.c', 'doctor_mtu.c', 'doctor_networkd.c', 'doctor_offload.c',
    'doctor_packets.c', 'doctor_paths.c', 'doctor_pce.c', 'doctor_routes.c', 'doctor_rules.c',
    'doctor_system.c', 'doctor_way.c', 'doctor_zebra.c', 'entries.c', 'explain.c', 'flush.c',
    'follow.c', 'json.c', 'knock.c', 'metrics.c', 'monitor.c', 'nftables.c', 'order.c', 'output.c',
    'ping.c', 'policy_detail.c', 'probing.c', 'show_bgp.c', 'show_config.c', 'show_kernel.c',
    'show_pce.c', 'show_policy.c', 'show_sid.c', 'show_steer.c', 'table.c', 'trace.c',
    'traceroute.c',
    dependencies: ctl_dependencies,
  ),
  dependencies: ctl_dependencies,
)

srheadctl = executable('srheadctl', 'main.c',
  dependencies: ctl,
  install: true,
  install_dir: get_option('sbindir'),
)
