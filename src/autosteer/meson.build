# Whoever links this also supplies kernel.h and foreign.h.
autosteer = declare_dependency(
  link_with: static_library('autosteer', 'autosteer.c', 'match.c', 'next_hop.c', dependencies: [bgp, pcc]),
  dependencies: [bgp, pcc],
)
