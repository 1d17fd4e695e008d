foreach name : ['endings', 'packets', 'verdicts']
  unit_tests += {
    'name': 'liveness-' + name,
    'sources': files(name + '.c', 'network.c') + liveness_logic,
    'dependencies': [base],
  }
endforeach
