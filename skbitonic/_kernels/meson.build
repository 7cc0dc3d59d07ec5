fs = import('fs')
openmp = dependency('openmp', language: 'c', required: get_option('openmp'))
has_avx2 = get_option('avx2') and host_machine.cpu_family() == 'x86_64'

# Every .pyx here without a leading underscore is a kernel.
kernels = run_command(
  py,
  '-c', 'import glob; print(*sorted(name[:-4] for name in glob.glob("[a-z]*.pyx")))',
  check: true,
).stdout().split()
shared_sources = files(
  run_command(py, '-c', 'import glob; print(*glob.glob("*.pxd"))', check: true).stdout().split(),
)

directives = [
  'boundscheck=' + get_option('boundscheck').to_string('True', 'False'),
  'wraparound=False',
  'initializedcheck=False',
  'cdivision=True',
  'auto_pickle=False',
]
cython = [find_program('cython'), '-3', '--fast-fail', '-X', ','.join(directives)]

c_args = cc.get_supported_arguments(
  '-fno-math-errno',
  '-fno-trapping-math',
  '-fno-inline-functions-called-once',  # a helper not marked inline keeps its own registers
  '-Wno-psabi',
  '-Wno-unused-function',  # clang reports each of Cython's helpers that a kernel does not need
) + [
  # Helpers called with a constant count must be specialised for it to stay in registers.
  '-DCYTHON_INLINE=inline __attribute__((always_inline))',
  '-DSKBITONIC_VERSION="@0@"'.format(meson.project_version()),
  '-DSKBITONIC_HAS_AVX2=@0@'.format(has_avx2.to_int()),
]
includes = include_directories('.')

# Cython's memoryview support is compiled once, not into every kernel.
py.extension_module(
  '_cyutility',
  custom_target(output: '_cyutility.c', command: [cython, '--generate-shared=@OUTPUT@']),
  install: true,
  subdir: 'skbitonic/_kernels',
)

translated = {}
foreach name : kernels + ['_machine']
  translated += {
    name: custom_target(
      input: name + '.pyx',
      output: name + '.c',
      depend_files: shared_sources,
      command: [cython, '--shared=skbitonic._kernels._cyutility', '@INPUT@', '-o', '@OUTPUT@'],
    ),
  }
  py.install_sources(name + '.pyi', subdir: 'skbitonic/_kernels')
endforeach
py.install_sources('__init__.py', subdir: 'skbitonic/_kernels')

py.extension_module(
  '_machine',
  translated['_machine'],
  c_args: c_args,
  dependencies: openmp,
  install: true,
  subdir: 'skbitonic/_kernels',
)

subdir('baseline')
if has_avx2
  subdir('avx2')
endif
