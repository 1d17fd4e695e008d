store = declare_dependency(
  link_with: static_library('store',
    'block.c', 'changes.c', 'database.c', 'directory.c', 'store.c', 'verify.c',
    dependencies: [base, lmdb],
  ),
  dependencies: [base, lmdb],
)
