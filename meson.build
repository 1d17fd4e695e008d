project('srhead', 'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>= 1.0',
  default_options: [
    'c_std=gnu11',
    'warning_level=2',
    'buildtype=debugoptimized',
    'b_pie=true',
  ],
)

cc = meson.get_compiler('c')

prefix = get_option('prefix')

# Operators and iproute2 look in /etc, also for programs under /usr/local.
etc = prefix / get_option('sysconfdir')
if etc == '/usr/local/etc'
  etc = '/etc'
endif
config_file = etc / 'srhead/srhead.conf'

add_project_arguments(
  '-D_GNU_SOURCE',
  '-DDEFAULT_CONFIG_FILE="@0@"'.format(config_file),
  '-DSRHEAD_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wformat=2',
    '-Wno-format-truncation',
    '-Wmissing-prototypes',
    '-Wno-missing-field-initializers',
    '-Wno-unused-parameter',
    '-Wshadow',
    '-Wstrict-prototypes',
    '-Wvla',
    '-Wwrite-strings',
    '-fno-plt',
    '-fstack-protector-strong',
    # GCC would clear and copy structs of a few hundred bytes with x86's slow string instructions.
    '-mstringop-strategy=libcall',
    # The code is many small functions, which at -O2 would spend a tenth of the time on calls.
    '--param=early-inlining-insns=14',
    '--param=inline-unit-growth=100',
    '--param=max-inline-insns-auto=60',
    '--param=max-inline-insns-single=200',
  ),
  language: 'c',
)
if get_option('fuzz')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'c')
  add_project_link_arguments('-fsanitize=fuzzer-no-link', language: 'c')
endif

# The tests start thousands of processes in an emulator, where dynamic linking is slow.
if get_option('b_sanitize') != 'none' and cc.get_id() == 'gcc'
  add_project_link_arguments('-static-libasan', '-static-libubsan', language: 'c')
endif

libev = cc.find_library('ev', has_headers: 'ev.h')
libm = cc.find_library('m')
libmnl = dependency('libmnl')
libnl = [dependency('libnl-3.0'), dependency('libnl-route-3.0'), dependency('libnl-genl-3.0')]
libbsd = dependency('libbsd').partial_dependency(compile_args: true, includes: true)
libcap = dependency('libcap')
libsystemd = dependency('libsystemd', required: get_option('systemd'))
jansson = dependency('jansson')
lmdb = dependency('lmdb')
openssl = dependency('openssl', version: '>= 3.0')

headers = declare_dependency(include_directories: 'include', dependencies: libbsd)

# Each module declares a dependency of its own name.
subdir('src/base')
subdir('src/config')
subdir('src/pcep')
subdir('src/session')
subdir('src/bgp')
subdir('src/kernel')
subdir('src/store')
subdir('src/liveness')
subdir('src/policy')
subdir('src/relay')
subdir('src/pcc')
subdir('src/autosteer')
subdir('src/isis')
subdir('src/control')
subdir('src/srheadd')
subdir('src/srheadctl')
subdir('man')
subdir('packaging')
subdir('tests')
subdir('netns-tests/bench')
