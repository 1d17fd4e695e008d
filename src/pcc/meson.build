pcc = declare_dependency(
  link_with: static_library('pcc',
    'bindings.c', 'check.c', 'compute.c', 'configured.c', 'delegate.c', 'demand.c', 'granted.c',
    'groups.c', 'identity.c', 'intent.c', 'lsp.c', 'pcc.c', 'peer.c', 'persist.c', 'plan.c',
    'refusals.c', 'report.c', 'report_queue.c', 'request.c',
    dependencies: [policy, session, pcep, store],
  ),
  dependencies: [policy, session, pcep, store],
)
