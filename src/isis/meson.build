isis = declare_dependency(
  link_with: static_library('isis',
    'isis.c', 'lsdb.c', 'lsp.c', 'topology.c', 'vty.c',
    dependencies: [base, jansson],
  ),
  dependencies: [base, jansson],
)
