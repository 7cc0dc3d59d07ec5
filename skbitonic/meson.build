# On macOS and Windows other packages bring an OpenMP runtime of their own, and a second one can abort
# Python. The test for AVX2 needs a runtime library that clang-cl does not link.
is_clang_cl = cc.get_id() == 'clang-cl'
wants_openmp = get_option('openmp').disable_auto_if(host_machine.system() == 'darwin' or is_clang_cl)
openmp = dependency('openmp', language: 'c', required: wants_openmp)
has_avx2 = get_option('avx2') and not is_clang_cl and host_machine.cpu_family() == 'x86_64'
instruction_sets = {'baseline': []}
if has_avx2
  instruction_sets += {'avx2': ['-mavx2', '-mfma', '-mbmi', '-mbmi2', '-mpopcnt']}
endif
# Only the folders that take most of denoise_bitonic's time get a third build.
avx512 = {}
if has_avx2
  avx512 = {'avx512': instruction_sets['avx2'] + ['-mavx512f', '-mavx512bw', '-mavx512dq', '-mavx512vl']}
endif

directives = [
  'boundscheck=' + get_option('boundscheck').to_string('True', 'False'),
  'wraparound=False',
  'initializedcheck=False',
  'cdivision=True',
  'auto_pickle=False',
]
options = ['-3', '--fast-fail', '-X', ','.join(directives)]
translate = [py, '-P', files('_simd/translate.py'), options]
translate += ['--shared=skbitonic._simd.utility', '--depfile', '@INPUT@', '-o', '@OUTPUT@']

c_args = cc.get_supported_arguments(
  '-fno-math-errno',
  '-fno-trapping-math',
  '-fno-inline-functions-called-once',  # a helper not marked inline keeps its own registers
  # On Skylake and its heirs, a loop's speed otherwise changes by 15% with where its jump falls.
  '-Wa,-mbranches-within-32B-boundaries',
  '-Wno-psabi',
  '-Wno-unused-function',  # of Cython's helpers, and of the pairs of fused types that never occur
) + [
  # Helpers called with a constant count must be specialised for it to stay in registers.
  '-DCYTHON_INLINE=inline __attribute__((always_inline))',
]

# Cython's memoryview support is compiled once, not into every module.
py.extension_module(
  'utility',
  custom_target(output: 'utility.c', command: [py, '-m', 'cython', options, '--generate-shared=@OUTPUT@']),
  override_options: ['optimization=1'],
  install: true,
  subdir: 'skbitonic/_simd',
)

py.extension_module(
  'machine',
  custom_target(input: '_simd/machine.pyx', output: 'machine.c', depfile: 'machine.c.dep', command: translate),
  c_args: [
    '-DSKBITONIC_VERSION="@0@"'.format(meson.project_version()),
    '-DSKBITONIC_HAS_AVX2=@0@'.format(has_avx2.to_int()),
  ],
  override_options: ['optimization=1'],
  dependencies: openmp,
  install: true,
  subdir: 'skbitonic/_simd',
)

# A module costs seconds to build however little it holds, so each folder has one. The longest first.
foreach name : [
  'bilateral',
  'varying',
  'refine',
  'bitonic',
  'rank',
  'structure',
  'engine',
  'noise',
  'core',
]
  translated = custom_target(
    input: f'_@name@/kernels.pyx',
    output: f'@name@.c',
    depfile: f'@name@.c.dep',
    command: translate,
  )
  foreach instructions, flags : instruction_sets + (name in ['bitonic', 'structure', 'refine', 'core'] ? avx512 : {})
    py.extension_module(
      f'@name@_@instructions@',
      translated,
      c_args: c_args + flags + f'-DPyInit_kernels=PyInit_@name@_@instructions@',
      dependencies: openmp,
      install: true,
      subdir: f'skbitonic/_@name@',
    )
  endforeach
endforeach
