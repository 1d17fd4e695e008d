grammar = custom_target('config-grammar',
  input: 'grammar.y',
  output: ['grammar.c', 'grammar.h'],
  command: [find_program('bison'), '-Wall', '--defines=@OUTPUT1@', '-o', '@OUTPUT0@', '@INPUT@'],
)
lexer = custom_target('config-lexer',
  input: 'lexer.l',
  output: 'lexer.c',
  command: [find_program('flex'), '-o', '@OUTPUT@', '@INPUT@'],
)

config = declare_dependency(
  link_with: static_library('config', grammar, lexer,
    'bgp.c', 'candidate.c', 'config.c', 'duplicates.c', 'dynamic.c', 'encoding.c', 'error.c',
    'global.c', 'hints.c', 'liveness.c', 'locator.c', 'on_demand.c', 'pce.c', 'policy.c', 'print.c',
    'settings.c', 'source.c', 'statement.c', 'steer_sid.c', 'ties.c', 'tokens.c', 'values.c',
    dependencies: base,
  ),
  dependencies: base,
)
