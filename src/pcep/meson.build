pcep = declare_dependency(
  link_with: static_library('pcep',
    'decode.c', 'decode_association.c', 'decode_error.c', 'decode_item.c', 'decode_lsp.c',
    'decode_open.c', 'decode_path.c', 'decode_ties.c', 'encode.c', 'encode_item.c', 'encode_ties.c',
    'meaning.c', 'print.c',
    dependencies: base,
  ),
  dependencies: base,
)
