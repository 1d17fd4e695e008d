# The benchmark uses this too, and needs no cmocka.
fake_kernel = declare_dependency(
  sources: files('policy/fake_kernel.c', 'liveness/mute.c'),
  dependencies: kernel_routes,
)

cmocka = dependency('cmocka', required: get_option('tests'))
if not cmocka.found()
  subdir_done()
endif

# Each folder adds entries of a name, sources and dependencies. A fuzz target also names its corpus.
unit_tests = []
fuzz_targets = []

subdir('base')
subdir('config')
subdir('pcep')
subdir('session')
subdir('bgp')
subdir('kernel')
subdir('store')
subdir('liveness')
subdir('policy')
subdir('pcc')
subdir('autosteer')
subdir('relay')
subdir('sequence')
subdir('control')

foreach unit : unit_tests
  test(unit['name'],
    executable('test-' + unit['name'], unit['sources'],
      dependencies: [cmocka, unit['dependencies']],
    ),
    workdir: meson.project_source_root(),
    timeout: 180,
  )
endforeach

# Without libFuzzer, a target is a test that replays its corpus.
foreach target : fuzz_targets
  if get_option('fuzz')
    executable('fuzz-' + target['name'], target['sources'],
      dependencies: target['dependencies'],
      link_args: '-fsanitize=fuzzer',
    )
  else
    test('corpus-' + target['name'],
      executable('corpus-' + target['name'], target['sources'], 'replay.c',
        dependencies: target['dependencies'],
      ),
      args: target['corpus'],
      workdir: meson.project_source_root(),
      timeout: 180,
    )
  endif
endforeach
